"""What the three papers' scripts share: their command line, the replications, and the tables."""

import argparse
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

# The replications run side by side, so each fit takes one core.
ONE_CORE = {"n_jobs": 1, "progress": False}


def command_line(description):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", action="store_true", help="few settings and replications")
    parser.add_argument("--replications", type=_at_least(2), help="in place of the paper's number")
    parser.add_argument(
        "--jobs", type=_at_least(1), default=-1, help="processes; one per core by default"
    )
    parser.add_argument(
        "--keep",
        type=_folder,
        help="a folder for each run's figures, to resume from; empty it if the code has changed",
    )
    return parser


def _at_least(least):
    def whole_number(text):
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def _folder(text):
    try:
        Path(text).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot make the folder: {error}") from error
    return Path(text)


def run_study(name, replicate, settings, replications, options):
    """One row per setting, seed and method, from `replicate(seed, **setting)`.

    That returns a dict of figures for each method.
    """
    seeds = range(replications if options.replications is None else options.replications)
    print(f"\n{name}: means of {len(seeds)} replications, with standard errors in brackets")
    folder = options.keep and options.keep / name
    if folder and (kept := list(folder.glob("*.csv"))):
        print(f"Reusing what it needs of the {len(kept)} runs kept in {folder}")
    tasks = [delayed(_one_run)(replicate, s, seed, folder) for seed in seeds for s in settings]
    runs = Parallel(options.jobs, return_as="generator")(tasks)
    return pd.concat(tqdm(runs, name, len(tasks), leave=False, disable=None))


def _one_run(replicate, setting, seed, folder):
    labels = {**setting, "seed": seed}
    file = folder and folder / (",".join(f"{k}={v}" for k, v in labels.items()) + ".csv")
    if file and file.exists():
        figures = pd.read_csv(file, index_col=0)
    else:
        figures = pd.DataFrame.from_dict(replicate(seed, **setting), orient="index")
        if file:
            folder.mkdir(exist_ok=True)
            unfinished = file.with_suffix(".part")
            figures.to_csv(unfinished)
            unfinished.replace(file)
    return figures.assign(**labels, method=figures.index).set_index([*labels, "method"])


def by_method(runs, figure):
    """One figure, with a row per setting and seed, and a column per method."""
    return runs[figure].unstack("method")[list(runs.index.unique("method"))]


def less(table, method):
    """The other methods' differences from this one on the same data, which vary far less."""
    return table.drop(columns=method).sub(table[method], axis=0)


def means(table, digits):
    """Text such as "1.15 (0.01)": the mean over the seeds, and its standard error."""
    settings = table.groupby([name for name in table.index.names if name != "seed"])
    text = f"{{:.{digits}f}}".format
    mean = settings.mean()
    return (mean.map(text) + " (" + settings.sem().map(text) + ")").where(mean.notna(), "")


def show(title, table):
    """Print a Markdown table."""
    table = table.reset_index()
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(f"\n{title}\n")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|")
