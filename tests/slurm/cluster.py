"""A SLURM cluster of one node on 127.0.0.1, with its own key, ports and configuration.

Snakemake's executor drops SLURM_CONF, so wrappers on the PATH set it. The machine's own SLURM is never touched.
"""

import getpass
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psutil

LOOPBACK = "127.0.0.1"
CLIENTS = ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun", "sshare")
CONFIGURATION = """
ClusterName=covadj
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
MailProg=/bin/true
MinJobAge=3600
KillWait=2
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName={host} NodeAddr={address} CPUs=2 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES
PartitionName=trials Nodes=ALL
PartitionName=stopped Nodes=ALL State=DOWN
"""


@dataclass(frozen=True)
class Cluster:
    wrappers: Path

    @property
    def environment(self):
        return {"PATH": f"{self.wrappers}{os.pathsep}{os.environ['PATH']}"}

    def ask(self, client, *words):
        return subprocess.run([self.wrappers / client, *words], capture_output=True, text=True).stdout

    def jobs(self):
        """SLURM's own record of every job so far, oldest first."""
        lines = self.ask("scontrol", "--oneliner", "show", "job").splitlines()
        records = (dict(re.findall(r"(\S+?)=(\S*)", line)) for line in lines if line.startswith("JobId="))
        return sorted(records, key=lambda job: int(job["JobId"]))


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.2)
    return found


@contextmanager
def running_cluster():
    with ExitStack() as stack:
        # Not pytest's folder: munge wants a short path that everybody may enter.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        host, renaming = _loopback_host()
        cluster = _configure(home, host)
        munge = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        stack.enter_context(_daemon(home, [], "munged", "--foreground", f"--socket={home}/munge.socket", *munge))
        wait_until((home / "munge.socket").exists, "munged starts", 30)
        daemons = [stack.enter_context(_daemon(home, renaming, name, "-D")) for name in ("slurmctld", "slurmd")]
        try:
            wait_until(lambda: "idle" in cluster.ask("sinfo", "--noheader"), "the node is idle", 60)
        except AssertionError as error:
            error.add_note("\n".join(path.read_text() for path in home.glob("*.log")))
            raise
        listening = [each for daemon in daemons for each in daemon.net_connections() if each.status == "LISTEN"]
        assert {each.laddr.ip for each in listening} == {LOOPBACK}
        try:
            yield cluster
        finally:
            cluster.ask("scancel", "--me")
            wait_until(lambda: not cluster.ask("squeue", "--noheader"), "the last jobs end", 60)


def _loopback_host():
    """SLURM listens on its host name's address. If that is another one, the daemons get a host name of their own."""
    name = socket.gethostname()
    try:
        if socket.gethostbyname(name) == LOOPBACK:
            return name.partition(".")[0], []
    except OSError:
        pass
    return "localhost", ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]


def _configure(home, host):
    for name in ("bin", "state", "spool"):
        (home / name).mkdir()
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    with socket.create_server((LOOPBACK, 0)) as first, socket.create_server((LOOPBACK, 0)) as second:
        ports = [server.getsockname()[1] for server in (first, second)]
    text = CONFIGURATION.format(host=host, address=LOOPBACK, ports=ports, user=getpass.getuser(), home=home)
    (home / "slurm.conf").write_text(text)
    for client in CLIENTS:
        wrapper = home / "bin" / client
        wrapper.write_text(f'#!/bin/sh\nSLURM_CONF={home}/slurm.conf exec {_program(client)} "$@"\n')
        wrapper.chmod(0o755)
    return Cluster(home / "bin")


@contextmanager
def _daemon(home, prefix, name, *words):
    environment = os.environ | {"SLURM_CONF": str(home / "slurm.conf")}
    with (home / f"{name}.log").open("w") as log:
        daemon = psutil.Popen([*prefix, _program(name), *words], env=environment, stdout=log, stderr=log)
    try:
        yield daemon
    finally:
        daemon.terminate()
        for stuck in psutil.wait_procs([daemon], timeout=20)[1]:
            stuck.kill()


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    assert found, f"{name} is missing; `make test-slurm` installs it"
    return found
