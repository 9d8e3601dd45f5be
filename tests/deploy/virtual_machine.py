"""Run the Debian package under real systemd, in a virtual machine, and find no scan missing.

    sudo python -m tests.deploy.virtual_machine

It needs `debootstrap`, `qemu-system-x86` and `e2fsprogs`, and 6 GB under build/. The machine has no network.
The emulated logger is behind a USB serial adapter. It takes about ten minutes.
"""

import argparse
import csv
import json
import os
import re
import socket
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from drivers.times import parse_time
from tests.support.command import IFMS, wait_for
from tests.support.parts import ROOT

PACKAGES = "systemd-sysv,udev,dbus,kmod,python3,libstdc++6,linux-image-amd64"
ADAPTER = "usb-serial,chardev=logger,always-plugged=on"
SHELL_UNIT = """[Service]
ExecStart=/bin/sh -c "stty -echo -onlcr; echo ready; PS1= exec sh"
StandardInput=tty
TTYPath=/dev/ttyS1
"""


def call(*words):
    return subprocess.run([*map(str, words)], check=True, text=True, stdout=subprocess.PIPE).stdout.strip()


def say(text):
    print(f"{time.strftime('%H:%M:%S')} {text}", flush=True)


def make_disk(folder):
    """Make Debian 12 with two revisions of the package lying in /root, and neither installed."""
    root = folder / "root"
    if not (root / "vmlinuz").is_symlink() or (root / "debootstrap").exists():
        say("Making a Debian system")
        call("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", root)
    (root / "etc/hostname").write_text("lighthouse\n")
    (root / "etc/systemd/system/shell.service").write_text(SHELL_UNIT)
    say("Building the package, twice")
    for revision in (1, 2):
        built = call(ROOT / "deploy/build-deb.sh", "--arch", "amd64", "--revision", revision, "--out", folder)
        Path(built).replace(root / f"root/{revision}.deb")
    (folder / "disk").unlink(missing_ok=True)
    call("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", "4G")


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self.process = None

    def boot(self):
        folder = self.folder
        kernel_line = "root=/dev/vda rw console=ttyS0 quiet systemd.wants=shell.service"
        options = {
            # Inside another virtual machine KVM may be there and hang. Software emulation works anywhere.
            "-accel": "tcg",
            "-cpu": "max",
            "-m": "2048",
            "-nic": "none",
            "-display": "none",
            "-kernel": folder / "root/vmlinuz",
            "-initrd": folder / "root/initrd.img",
            "-append": kernel_line,
            "-drive": f"file={folder}/disk,format=raw,if=virtio",
            "-monitor": "none",
            "-chardev": f"serial,id=logger,path={folder}/logger",
        }
        words = [str(word) for option in options.items() for word in option]
        words += ["-serial", "file:console.log", "-serial", "unix:shell,server", "-device", "qemu-xhci"]
        (folder / "shell").unlink(missing_ok=True)
        self.process = subprocess.Popen(["qemu-system-x86_64", *words, "-device", ADAPTER], cwd=folder)
        self.shell = socket.socket(socket.AF_UNIX)
        wait_for(lambda: self.shell.connect_ex(str(folder / "shell")) == 0, "the virtual machine")
        self.shell.settimeout(1800)
        self._read_until(r"ready\n")

    def pull_the_plug(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.shell.close()
            self.process = None

    def run(self, command):
        self.shell.sendall(f'({command}) </dev/null 2>&1 | cat; echo "end of output"\n'.encode())
        return self._read_until(r"end of output\n").removesuffix("end of output\n").strip()

    def must(self, command):
        output = self.run(f"{command} && echo succeeded")
        assert output.endswith("succeeded"), f"{command}:\n{output}"
        return output.removesuffix("succeeded").strip()

    def unit(self, name):
        return self.run(f"systemctl show --value -p {name} ifms")

    def until(self, condition, what):
        def holds():
            time.sleep(3)
            text = self.run("ifms status --json 2>/dev/null")
            status = json.loads(text) if text.startswith("{") else {}
            return status.get("state") == "online" and condition(status) and status

        try:
            return wait_for(holds, what, 1500)
        except AssertionError:
            print(self.run("ifms status; journalctl -u ifms -n 60"))
            raise

    def until_scans_flow(self):
        return self.until(lambda status: status["logger"]["scans"] > 10, "scans")

    def _read_until(self, pattern):
        text = ""
        while not re.search(pattern, text):
            data = self.shell.recv(65536)
            assert data, "the virtual machine has stopped"
            text += data.decode(errors="replace").replace("\r", "")
        return text


def trial(machine, emulator_link, scans_file):
    machine.boot()
    say("Installing the package")
    machine.must("dpkg -i /root/1.deb")
    machine.until_scans_flow()
    port = machine.must("readlink /dev/ifms-logger")
    user = machine.must(f"stat -c %U /proc/{machine.unit('MainPID')}")
    say(f"Scans arrive through /dev/ifms-logger, which is {port}, in a daemon of the user {user}")
    assert user == "ifms"
    machine.until(lambda status: status["model"] == "ready" and status["logger"]["scans"] > 70, "the model")
    machine.must("ifms calibrate zero --force")
    machine.until(lambda status: status["latest"] and status["latest"]["method"] == "bayes", "a pressure")
    say("The plate's model was built under the unit's restrictions, and a zero gives pressures")

    frozen = machine.unit("MainPID")
    machine.must(f"kill -STOP {frozen}")
    wait_for(lambda: time.sleep(3) or machine.unit("MainPID") not in ("0", frozen), "the watchdog", 600)
    machine.until_scans_flow()
    machine.must("journalctl -u ifms | grep -q 'Watchdog timeout'")
    say("The watchdog restarted a frozen daemon")

    machine.must("journalctl --sync")
    machine.pull_the_plug()
    machine.boot()
    machine.until_scans_flow()
    machine.must("journalctl -b -1 -u ifms | grep -q 'Watchdog timeout'")
    say("After a power cut it started by itself, and the journal was kept")

    machine.must("echo '# edited' >>/etc/ifms/config.toml")
    before = machine.unit("MainPID")
    machine.must("dpkg -i /root/2.deb && grep -q '# edited' /etc/ifms/config.toml")
    assert machine.unit("MainPID") != before
    machine.until_scans_flow()
    say("An upgrade restarted it, and kept the settings")

    machine.until(lambda status: not status["logger"]["catching_up"], "the catch-up")
    call(*IFMS, "emulate", "--link", emulator_link, "--inject", "halt")
    machine.until(
        lambda status: status["logger"]["silent_s"] > 20 and not status["logger"]["catching_up"], "quiet"
    )
    rows = csv.DictReader(machine.must("ifms export | cut -d, -f1").splitlines())
    stored = Counter(parse_time(row["time"]) // 1000 for row in rows)
    taken = Counter(json.loads(line)["stamp_us"] // 1000 for line in scans_file.read_text().splitlines())
    missing = (taken - stored).total()
    extra = (stored - taken).total()
    say(f"{stored.total()} of {taken.total()} scans are stored: {missing} missing, {extra} extra")

    machine.must("dpkg --purge ifms && ! systemctl -q is-active ifms && ls /var/lib/ifms/*.sqlite*")
    say("A purge stopped it, and kept the data")
    return missing == extra == 0


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--folder", type=Path, default=ROOT / "build" / "vm", help="for the disk and the logs"
    )
    folder = parser.parse_args().folder.absolute()
    if os.geteuid():
        parser.error("debootstrap needs root. Run it with sudo")
    folder.mkdir(parents=True, exist_ok=True)
    make_disk(folder)
    link = folder / "logger"
    scans_file = folder / "scans.jsonl"
    words = [
        "emulate",
        "--link",
        link,
        "--scans",
        scans_file,
        "--scenario",
        "no-load",
        "--config",
        ROOT / "config.toml",
    ]
    machine = Machine(folder)
    with subprocess.Popen([*IFMS, *map(str, words)]) as emulator:
        try:
            wait_for(link.exists, "the emulator", 600)
            return 0 if trial(machine, link, scans_file) else 1
        finally:
            machine.pull_the_plug()
            emulator.terminate()


if __name__ == "__main__":
    sys.exit(main())
