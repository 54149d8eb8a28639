"""Builds the Cython kernels on all cores, and keeps them in build/ for the next install.

MCREG_OPENMP=0 builds without OpenMP; MCREG_OPENMP=1 fails if it is missing. MCREG_SANITIZE=1 checks
every index and address, for `.ci/check-memory`.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import version
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError


def switch(name: str) -> bool | None:
    choice = os.environ.get(name, "")
    if choice not in ("", "0", "1"):
        raise ValueError(f"{name} must be 0 or 1, not {choice!r}.")
    return {"0": False, "1": True}.get(choice)


KERNELS, KEPT = Path("mcreg", "solver", "kernels"), Path("build", "kernels")
# Cython's code for memoryviews, once for all kernels. In each, it would be most of the build.
SHARED = "mcreg.solver.kernels.memoryviews"
# Elsewhere, vectorizing would slow the short loops over one row. See also simd.h.
LONG_LOOPS = {
    "loss.families",
    "loss.likelihood",
    "loss.negative_binomial",
    "loss.ordinal",
    "loss.squared_error",
    "storage.scaling",
}
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"
SANITIZE = bool(switch("MCREG_SANITIZE"))
SANITIZERS = ["-fsanitize=address,undefined", "-g", "-fno-omit-frame-pointer"] * SANITIZE
DIRECTIVES = (
    f"language_level=3,boundscheck={SANITIZE},wraparound=False,initializedcheck={SANITIZE},"
    "cdivision=True,auto_pickle=False"
)


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        if self.force:
            shutil.rmtree(KEPT, ignore_errors=True)
        self.force = True  # from here on, `fingerprint` decides what is up to date

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            optimize, vectorize, openmp, openmp_link = ["/O2"], [], ["/openmp"], []
        else:
            optimize = ["-O2", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fopenmp-simd"]
            vectorize, openmp, openmp_link = ["-O3"], ["-fopenmp"], ["-fopenmp"]
        if not self.use_openmp(openmp, openmp_link):
            openmp = openmp_link = []
        for extension in self.extensions:
            has_long_loops = extension.name.partition("kernels.")[2] in LONG_LOOPS
            extension.extra_compile_args = (
                optimize + vectorize * has_long_loops + openmp + SANITIZERS
            )
            extension.extra_link_args = openmp_link + SANITIZERS
        self.toolchain = self.describe_toolchain()
        super().build_extensions()

    def build_extension(self, extension: Extension) -> None:
        """Compile one kernel, unless an earlier install has: pip gives each an empty folder."""
        built = Path(self.get_ext_fullpath(extension.name))
        kept = KEPT / extension.name.partition("kernels.")[2] / self.fingerprint(extension)
        built.parent.mkdir(parents=True, exist_ok=True)
        if kept.exists():
            shutil.copy(kept, built)
            return
        shutil.rmtree(kept.parent, ignore_errors=True)
        kept.parent.mkdir(parents=True)
        # In a process of its own, since Cython holds the GIL and kernels are built by threads.
        stem = extension.name.rpartition(".")[2]
        sources, translated = extension.sources, str(kept.with_name(f"{stem}.c"))
        task = [*sources, "--shared", SHARED, "-o"] if sources else ["--generate-shared"]
        cython = [sys.executable, "-m", "cython", "--directive", DIRECTIVES]
        subprocess.run([*cython, *task, translated], check=True)
        extension.sources = [translated]
        super().build_extension(extension)
        extension.sources = sources
        Path(shutil.copy(built, kept.with_name("partial"))).replace(kept)

    def fingerprint(self, extension: Extension) -> str:
        """A hash of all that decides a compiled kernel. Files' dates change with every install."""
        files = [Path(__file__), *map(Path, extension.sources)]
        files += sorted([*KERNELS.rglob("*.pxd"), *KERNELS.rglob("*.h")])
        parts = [file.read_bytes() for file in files], extension.extra_compile_args, self.toolchain
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def describe_toolchain(self) -> list[object]:
        # Microsoft's compiler has only `cc`, whose path names its version.
        names = "cc", "compiler_so", "linker_so", "macros", "include_dirs", "library_dirs"
        parts = [getattr(self.compiler, name, None) for name in names]
        if command := getattr(self.compiler, "compiler_so", None):
            parts.append(subprocess.run([*command, "--version"], capture_output=True).stdout)
        versions = sys.version, sysconfig.get_platform(), version("Cython"), version("scipy")
        return [*parts, *versions, self.debug]

    def use_openmp(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        if (is_wanted := switch("MCREG_OPENMP")) is False:
            return False
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                if is_wanted:
                    raise
                print("The compiler has no OpenMP: a single fit will use one core.")
                return False
        return True


def kernel(name: str, *sources: str) -> Extension:
    return Extension(name, list(sources), include_dirs=[str(KERNELS)])


# Not on Python's stable ABI, whose indirect calls make small searches 9% to 20% slower.
setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=[kernel(SHARED)]
    + [
        kernel(".".join(source.with_suffix("").parts), source.as_posix())
        for source in sorted(KERNELS.rglob("*.pyx"))
    ],
)
