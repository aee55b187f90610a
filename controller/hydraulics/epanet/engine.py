"""Opening a model in EPANET, and its units."""

import ctypes
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.inp_text import InpText
from controller.hydraulics.epanet.library import FIRST_ERROR, EngineError, bare, error_of
from controller.model.errors import InputError, Mistake
from controller.model.units import M3H_PER_UNIT, METRES_PER_UNIT

EXTRA_TRIALS = 10  # for a network that does not balance: time, against a rougher solution
# For an instant that has not converged, each going on from the last: time, against an unproven
# replay. Links may open and shut for ever in one rhythm of checks, and come to rest in another.
RETRIES: tuple[dict[int, float], ...] = (
    {},
    {en.TRIALS: 200, en.CHECKFREQ: 2},
    {en.TRIALS: 200, en.MAXCHECK: 0, en.DAMPLIMIT: 0.1},
)
FOOT_M = METRES_PER_UNIT["ft"]
US_FLOWS_M3H = {
    en.CFS: M3H_PER_UNIT["cfs"],
    en.GPM: M3H_PER_UNIT["gpm"],
    en.MGD: M3H_PER_UNIT["MGD"],
    en.IMGD: 4546.09 / 24,
    en.AFD: 43560 * FOOT_M**3 / 24,
}
SI_FLOWS_M3H = {
    en.LPS: M3H_PER_UNIT["L/s"],
    en.LPM: M3H_PER_UNIT["L/min"],
    en.MLD: M3H_PER_UNIT["ML/d"],
    en.CMH: M3H_PER_UNIT["m3/h"],
    en.CMD: M3H_PER_UNIT["m3/d"],
    en.CMS: M3H_PER_UNIT["m3/s"],
}


class Project(ctypes.c_void_p):
    """The toolkit's handle on an open model, with the text that it was read from."""

    text: InpText


@dataclass(frozen=True)
class Units:
    """What one of the model's own units is in ours."""

    m: float
    m3: float
    m3h: float


def units_of(project: Project) -> Units:
    """The model's units, which its flow unit decides."""
    code = en.getflowunits(project)
    if code in US_FLOWS_M3H:
        return Units(FOOT_M, FOOT_M**3, US_FLOWS_M3H[code])
    return Units(1.0, 1.0, SI_FLOWS_M3H[code])


class NoSolution(EngineError):
    """EPANET cannot solve the network in some state."""


_run = bare("runH", "L")
_ignored_time = ctypes.byref(ctypes.c_long())


def solve(project: Project) -> bool:
    """Solve the network at the present instant, and say whether the solution converged."""
    return _converges(project) or any(_converges_with(project, each) for each in RETRIES)


def _converges(project: Project) -> bool:
    if (code := _run(project, _ignored_time)) > FIRST_ERROR:
        raise NoSolution(str(error_of(code)))
    return bool(code != en.UNBALANCED_WARNING)


def _converges_with(project: Project, options: dict[int, float]) -> bool:
    stated = {code: en.getoption(project, code) for code in options}
    for code, value in options.items():
        en.setoption(project, code, value)
    try:
        return _converges(project)
    finally:
        for code, value in stated.items():
            en.setoption(project, code, value)


@contextmanager
def open_model(text: InpText) -> Iterator[Project]:
    """A model that solves at its start. EPANET's errors, then or later, become InputError."""
    project = _opened(text)
    try:
        yield project
    except EngineError as error:
        raise InputError(text.path, Mistake("", reason_of(error))) from None
    finally:
        _close(project)


def reason_of(error: Exception) -> str:
    """A toolkit error as a phrase for the user."""
    return f"EPANET e{str(error)[1:]}"


def _opened(text: InpText) -> Project:
    """Its files are gone once it is open, so a process that is killed leaves none behind."""
    with tempfile.TemporaryDirectory(prefix="pumpwright-", ignore_cleanup_errors=True) as folder:
        copy, report = Path(folder, "model.inp"), Path(folder, "report.txt")
        copy.write_text("\n".join(text.lines) + "\n", encoding="utf-8")
        with chdir(folder):  # EPANET tries out its scratch files in the working directory
            en.createproject(project := Project())
        project.text = text
        try:
            en.open(project, str(copy), str(report), "")
            _mend(project)
            _solve_once(project)
        except EngineError as error:
            _close(project)
            mistakes = text.mistakes(report.read_text(encoding="utf-8", errors="replace"))
            raise InputError(text.path, *(mistakes or [Mistake("", reason_of(error))])) from None
    return project


def _close(project: Project) -> None:
    en.close(project)
    en.deleteproject(project)


def _mend(project: Project) -> None:
    """Make the open model mean what its file says.

    EPANET 2.3 reads a constant power in kW a third too high, and still obeys a disabled control
    on a junction's pressure.
    """
    for pump, power in project.text.stated_powers().items():
        en.setlinkvalue(project, en.getlinkindex(project, pump), en.PUMP_POWER, power)
    for count, enabled, delete in (
        (en.CONTROLCOUNT, en.getcontrolenabled, en.deletecontrol),
        (en.RULECOUNT, en.getruleenabled, en.deleterule),
    ):
        for index in range(en.getcount(project, count), 0, -1):
            if not enabled(project, index):
                delete(project, index)


def _solve_once(project: Project) -> None:
    if en.getoption(project, en.UNBALANCED) < 0:  # "Unbalanced Stop" would end the day early
        en.setoption(project, en.UNBALANCED, EXTRA_TRIALS)
    en.setstatusreport(project, en.NORMAL_REPORT)
    en.openH(project)
    en.initH(project, en.NOSAVE)
    en.runH(project)
    en.closeH(project)
    en.setstatusreport(project, en.NO_REPORT)
    en.setreport(project, "MESSAGES NO")
