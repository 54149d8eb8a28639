"""Builds the Cython kernels, with OpenMP where the compiler has it.

MCREG_OPENMP=0 builds without OpenMP; MCREG_OPENMP=1 fails if it is missing. MCREG_SANITIZE=1 checks
every index and address, for `.ci/check-memory`.
"""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("mcreg", "solver", "kernels")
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
SANITIZE = os.environ.get("MCREG_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-g", "-fno-omit-frame-pointer"] * SANITIZE


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        # Objects left by a build with another MCREG_OPENMP would look up to date.
        self.force = True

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
        super().build_extensions()

    def use_openmp(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        choice = os.environ.get("MCREG_OPENMP", "")
        if choice not in ("", "0", "1"):
            raise ValueError(f"MCREG_OPENMP must be 0 or 1, not {choice!r}.")
        if choice == "0":
            return False
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                if choice == "1":
                    raise
                print("The compiler has no OpenMP: a single fit will use one core.")
                return False
        return True


setup(
    cmdclass={"build_ext": BuildKernels},
    ext_modules=cythonize(
        Extension("*", [str(KERNELS / "**" / "*.pyx")], include_dirs=[str(KERNELS)]),
        # Cython keeps its C files when only the directives change.
        build_dir="build/checked" if SANITIZE else "build",
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": False,
            "initializedcheck": SANITIZE,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
)
