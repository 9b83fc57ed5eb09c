"""A real Slurm of one node, on loopback, with all of its state in a temporary folder."""

import getpass
import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from pfmap.core.outputs.stored import stored_results
from tests.bids_app.execution.toy import wait_for

_PROGRAMS = ("mungekey", "munged", "slurmctld", "slurmd")
_CONFIGURATION = """\
ClusterName=pfmap
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
DefMemPerCPU=100
MinJobAge=3600
EnforcePartLimits=ALL
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES
"""


def ask(*words):
    return subprocess.run(words, capture_output=True, errors="replace", timeout=60).stdout


def jobs(after=0):
    """What Slurm knows of each job with a number above `after`."""
    lines = ask("scontrol", "--oneliner", "show", "job").splitlines()
    known = [dict(re.findall(r"(\S+?)=(\S*)", line)) for line in lines if "JobId" in line]
    return [job for job in known if int(job["JobId"]) > after]


def last_job():
    return max((int(job["JobId"]) for job in jobs()), default=0)


def drain():
    wait_for(lambda: time.sleep(0.5) or not ask("squeue", "--noheader").strip(), 900)


def results_of(out, scope):
    files = [file for result in stored_results(out, scope) for file in result.files]
    return {file.name: file.read_bytes() for file in files if file.suffix in (".nii", ".tsv")}


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


@contextmanager
def running_slurm(tool):
    """tool: finds a program by its name. SLURM_CONF is set for the block."""
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", os.environ["PATH"] + os.pathsep + "/usr/sbin")
        programs = {name: tool(name) for name in _PROGRAMS}
        # Not pytest's folder: a socket's path must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def start(name, *options):
            daemon = subprocess.Popen([programs[name], *options], stdout=log, stderr=log)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        values = {"host": socket.gethostname().split(".")[0], "user": getpass.getuser()}
        text = _CONFIGURATION.format(folder=folder, ports=_free_ports(), **values)
        (folder / "slurm.conf").write_text(text)
        (folder / "spool").mkdir()
        for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
            patch.delenv(name)
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        folder.chmod(0o755)
        subprocess.run([programs["mungekey"], f"--keyfile={folder}/munge.key"], check=True)
        files = (f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        try:
            wait_for(lambda: "idle\n" in ask("sinfo", "--noheader", "--format=%t"), 60)
            yield
        finally:
            print((folder / "daemons.log").read_text()[-3000:])
        ask("scancel", "--partition=main")
        drain()
