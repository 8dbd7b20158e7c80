"""A SLURM cluster of one node on 127.0.0.1, with its own key, ports, configuration and accounting database.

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
{accounting}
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
PartitionName=urgent Nodes=ALL PriorityTier=10
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
"""
ACCOUNTING = """
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost={address}
AccountingStoragePort={ports[2]}
AccountingStoragePass={home}/munge.socket
"""
DATABASE_DAEMON = """
AuthInfo=socket={home}/munge.socket
DbdHost=localhost
DbdAddr={address}
DbdPort={ports[2]}
CommunicationParameters=NoInAddrAny
SlurmUser={user}
PidFile={home}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost={address}
StoragePort={ports[3]}
StorageUser=slurm
StoragePass={password}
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
def running_cluster(accounting=False):
    with ExitStack() as stack:
        # Not pytest's folder: munge wants a short path that everybody may enter.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        home.chmod(0o755)
        host, renaming = _loopback_host()
        settings = {"home": home, "host": host, "address": LOOPBACK, "ports": _free_ports(4), "user": getpass.getuser()}
        cluster = _configure(home, settings, accounting)
        munge = [f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed")]
        stack.enter_context(_daemon(home, [], "munged", "--foreground", f"--socket={home}/munge.socket", *munge))
        wait_until((home / "munge.socket").exists, "munged starts", 30)
        daemons = _start_accounting(stack, cluster, home, renaming, settings) if accounting else []
        daemons += [stack.enter_context(_daemon(home, renaming, name, "-D")) for name in ("slurmctld", "slurmd")]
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


def _free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def _start_accounting(stack, cluster, home, renaming, settings):
    password, user = os.urandom(16).hex(), settings["user"]
    (home / "users.sql").write_text(
        f"CREATE USER slurm@'{LOOPBACK}' IDENTIFIED BY '{password}';\n"
        f"GRANT ALL ON slurm_acct_db.* TO slurm@'{LOOPBACK}';\n"
    )
    own = "--no-defaults", f"--datadir={home}/database", f"--user={user}", "--skip-name-resolve"
    subprocess.run([_program("mariadb-install-db"), *own, "--skip-test-db"], check=True, capture_output=True)
    address = f"--bind-address={LOOPBACK}", f"--port={settings['ports'][3]}", f"--socket={home}/database.socket"
    database = stack.enter_context(_daemon(home, [], "mariadbd", *own, *address, f"--init-file={home}/users.sql"))
    wait_until((home / "database.socket").exists, "MariaDB starts", 60)
    (home / "slurmdbd.conf").touch(0o600)
    (home / "slurmdbd.conf").write_text(DATABASE_DAEMON.format(**settings, password=password))
    slurmdbd = stack.enter_context(_daemon(home, renaming, "slurmdbd", "-D"))
    wait_until(lambda: any(each.status == "LISTEN" for each in slurmdbd.net_connections()), "slurmdbd starts", 60)
    for words in (["cluster", "covadj"], ["account", "study-7"], ["user", user, "account=study-7"]):
        cluster.ask("sacctmgr", "--immediate", "add", *words)
    return [database, slurmdbd]


def _configure(home, settings, accounting):
    for name in ("bin", "state", "spool"):
        (home / name).mkdir()
    (home / "munge.key").touch(0o600)
    (home / "munge.key").write_bytes(os.urandom(128))
    storage = ACCOUNTING.format(**settings) if accounting else "AccountingStorageType=accounting_storage/none"
    (home / "slurm.conf").write_text(CONFIGURATION.format(**settings, accounting=storage))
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
