"""Programs that stand in for a queue's commands."""

import os


def stand_in(folder, name, body):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{body}\n")
    (folder / name).chmod(0o755)
    return folder / name


class StandInSlurm:
    """Keeps each job as a file in `jobs`, and hides jobs in the ways that SLURM's manual describes."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "slurm"
        self.jobs = self.folder / "jobs"
        self.jobs.mkdir(parents=True)
        (self.folder / "scripts").mkdir()
        monkeypatch.setenv("PATH", f"{self.folder}{os.pathsep}{os.environ['PATH']}")
        self.command(
            "sbatch",
            """
            [ -e refuse ] && { cat refuse >&2; exit 1; }
            n=$(($(ls scripts | wc -l) + 1)); cat > scripts/$n; cp scripts/$n jobs/$n
            [ -e after_submit ] && { . ./after_submit; }
            echo "Submitted batch job $n${cluster:+ on cluster $cluster}"
            """,
        )
        self.command(
            "squeue",
            """
            [ -e blind ] || [ -n "$SQUEUE_PARTITION" ] || [ "$asked" != "$cluster" ] && exit
            [ -e hidden ] && [ -z "$all" ] && exit
            for n in $(ls jobs); do grep -q -- "-J $name" jobs/$n && echo "$n PD"; done; true
            """,
        )
        self.command(
            "scancel",
            """
            [ -n "$SCANCEL_PARTITION" ] || [ "$asked" != "$cluster" ] && exit
            for word; do rm -f -- "jobs/$word"; done
            """,
        )

    def command(self, name, body):
        common = f"""
            cd '{self.folder}'; cluster=$(cat cluster 2>/dev/null); name=; asked=; all=
            [ -e down ] && {{ echo "Unable to contact slurm controller" >&2; exit 1; }}
            for word; do case $word in
                --clusters=*) asked=${{word#*=}};; --name=*) name=${{word#*=}};; --all) all=1;;
            esac; done
        """
        stand_in(self.folder, name, common + body)

    def set(self, condition, text=""):
        (self.folder / condition).write_text(text)

    def clear(self, condition):
        (self.folder / condition).unlink()

    def end(self, number):
        (self.jobs / str(number)).unlink()

    @property
    def live(self):
        return {int(path.name) for path in self.jobs.iterdir()}
