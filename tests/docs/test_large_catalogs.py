"""The page on large catalogs, with Dask's own programs on loopback."""

import os
import re
import shutil
from pathlib import Path

from tests.docs.folders import EVENTS, relocated, results, synthesize
from tests.work.cluster import ON_LOOPBACK
from tests.work.runs import files_in

# Starts the job at once, here. The file is gone as soon as it returns.
SBATCH = """#!/bin/bash
cp "$1" job.sh
bash job.sh >job.log 2>&1 &
echo "Submitted batch job $!"
"""


def test_large_catalogs(follow, tmp_path):
    with follow("docs/large-catalogs.md") as page:
        synthesize(page, "catalog")
        shutil.copy("catalog/velocity.csv", ".")
        page.environment["DASK_TEMPORARY_DIRECTORY"] = str(tmp_path)
        page.run("maxMemory", makes=results("out"))
        assert relocated("out") == EVENTS
        expected = files_in("out")

        page.run("workDirectory", makes=results("out"))
        assert not Path("scratch").exists()

        on_loopback = " ".join(ON_LOOPBACK)
        page.replace({"--port 8786": f"--port 0 {on_loopback}", "--nworkers 16": on_loopback})
        with page.running("dask scheduler", ready="Scheduler at") as log:
            page.replace({"tcp://HOST:8786": re.search(r"Scheduler at: +(\S+)", log())[1]})
            with page.running("dask worker", ready="Registered to"):
                page.run("--scheduler tcp", makes=results("out"))
        assert files_in("out") == expected

        page.replace({"--threads 8": "--threads 1"})
        page.run("--scheduler local", makes=results("out"))
        assert files_in("out") == expected

        _stand_in_for_slurm(page)
        page.replace({"cores=16, processes=16": "cores=1, processes=1", "jobs=4": "jobs=1"})
        page.script(makes=results("out"), warns="no workers")
        assert files_in("out") == expected
        assert {"#SBATCH -p batch", "#SBATCH -t 04:00:00"} < set(Path("job.sh").read_text().splitlines())


def _stand_in_for_slurm(page):
    Path("bin").mkdir()
    for name, text in {"sbatch": SBATCH, "scancel": "#!/bin/bash\n"}.items():
        Path("bin", name).write_text(text)
        Path("bin", name).chmod(0o755)
    scheduler = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    page.environment |= {
        "PATH": f"{Path('bin').resolve()}{os.pathsep}{page.environment['PATH']}",
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": repr(scheduler),
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": repr(list(ON_LOOPBACK)),
    }
