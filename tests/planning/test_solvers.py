import highspy
import pytest

from controller.planning.solvers.linear import LinearProgramme


@pytest.fixture
def fresh_pool():
    highspy.Highs.resetGlobalScheduler(True)
    yield
    highspy.Highs.resetGlobalScheduler(True)


def runs_with(threads):
    """HiGHS refuses any count but that of the pool which the first solve made."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", threads)
    solver.addVar(0, 1)
    return solver.run() == highspy.HighsStatus.kOk


def least_above_two():
    programme = LinearProgramme()
    programme.add(programme.rows(2, 9), programme.columns(1.0), 1.0)
    return programme.solve().values[0]


def test_highs_is_asked_for_one_thread(fresh_pool, monkeypatch):
    asked = []

    class Watched(highspy.Highs):
        def run(self):
            asked.append(self.getOptions().threads)
            return super().run()

    monkeypatch.setattr(highspy, "Highs", Watched)
    assert least_above_two() == 2 and asked == [1]


def test_highs_still_solves_in_a_program_that_gave_it_more_threads(fresh_pool):
    assert runs_with(3) and not runs_with(1)
    assert least_above_two() == 2
