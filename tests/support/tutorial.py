"""Following a tutorial of the manual as its reader would.

A fenced block is one of these:

- A file, if the text before it ends in: as `NAME`:
- `console`: commands after "$ ", each run on a terminal, with some of the lines that it prints.
- `pycon`: a Python session. All of a page's are one session.

A comment before a block may say `test: start NAME`, for a command that is left running;
`test: output NAME`, for more of what that prints; or `test: kill NAME`. In output, "..." stands for
any text.
"""

import code
import contextlib
import os
import pty
import re
import signal
import subprocess
import threading

from support.running import until

BLOCK = re.compile(r"(?ms)(.*?)^```(\w+)\n(.*?)^```\n")
DOCTEST = "python -m doctest -o ELLIPSIS session.txt"


class Terminal(subprocess.Popen):
    def __init__(self, command, **options):
        reader, writer = pty.openpty()
        ends = {"stdin": subprocess.DEVNULL, "stdout": writer, "stderr": writer}
        super().__init__(["bash", "-c", command], start_new_session=True, **ends, **options)
        os.close(writer)
        self._printed = b""
        self.reading = threading.Thread(target=self._read, args=[reader], daemon=True)
        self.reading.start()

    def _read(self, reader):
        with contextlib.suppress(OSError):  # how Linux says that the other side has closed
            while more := os.read(reader, 65536):
                self._printed += more
        os.close(reader)

    @property
    def text(self):
        return re.sub(r"\x1b\[[\d;?]*\w|\r", "", self._printed.decode(errors="replace"))

    def shows(self, expected):
        """Whether these lines have come, in this order."""
        printed = iter(self.text.splitlines())
        patterns = (re.escape(line).replace(r"\.\.\.", ".*") for line in expected.splitlines())
        wanted = (pattern for pattern in patterns if pattern != ".*")
        return all(any(re.fullmatch(each, line.strip()) for line in printed) for each in wanted)

    def end(self):
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
        self.wait()


class Tutorial(contextlib.ExitStack):
    """`programs` is the folder with `python` and `streamstep`. What is left running ends with it.

    `changes` replace text of the page, such as a port that may be in use.
    """

    def __init__(self, page, folder, programs, changes=()):
        super().__init__()
        self.text, self.folder, self.running = page.read_text(), folder, {}
        for old, new in dict(changes).items():
            assert old in self.text, old
            self.text = self.text.replace(old, str(new))
        settings = {"PATH": f"{programs}:{os.defpath}", "TERM": "xterm", "COLUMNS": "120"}
        self._options = {"cwd": folder, "env": settings | {"LANG": "C.UTF-8", "HOME": str(folder)}}

    def follow(self, before_a_kill=lambda: None):
        session = ""
        for before, language, body in BLOCK.findall(self.text):
            notes = dict(re.findall(r"<!-- test: (\w+) (\w+) -->", before))
            if "kill" in notes:
                before_a_kill()
                self.running[notes["kill"]].end()
            if name := re.search(r"as\s`(\S+)`:\s*\Z", before):
                (self.folder / name[1]).write_text(body)
            elif language == "pycon":
                session += body + "\n"
            elif "output" in notes:
                self._await(self.running[notes["output"]], body)
            else:
                assert language == "console", f"nothing would run this block:\n{body}"
                for command, expected in re.findall(r"(?ms)^\$ ([^\n]*)\n(.*?)(?=^\$ |\Z)", body):
                    self._run(command, expected, notes.get("start"))
        if session:
            for example in re.findall(r"(?m)^>>> .*(?:\n\.\.\..*)*", session):
                # doctest ends a block by itself, where a reader has to type an empty line.
                typed = re.sub(r"(?m)^(>>>|\.\.\.) ?", "", example)
                assert code.compile_command(typed), f"this needs a last line of ...\n{typed}"
            (self.folder / "session.txt").write_text(session)
            self._run(DOCTEST, "")

    def _run(self, command, expected, name=None):
        terminal = Terminal(command, **self._options)
        self.callback(terminal.end)
        if name:
            self.running[name] = terminal
            self._await(terminal, expected)
        else:
            status = terminal.wait(120)
            terminal.reading.join()
            assert (status, terminal.shows(expected)) == (0, True), f"{command}\n{terminal.text}"

    def _await(self, terminal, expected):
        until(lambda: terminal.shows(expected), what=lambda: f"{expected}in:\n{terminal.text}")
