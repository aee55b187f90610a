import asyncio
import signal
from datetime import UTC, datetime, timedelta

import pytest

from controller.control.replanning import PlanRequest
from controller.model.situation import expected_situation
from controller.model.status import Reason
from controller.service import plan_worker
from controller.service.jobs import Jobs


async def test_a_hung_planner_is_ended_and_the_next_plan_comes(ein_ziv, noon_s, monkeypatch):
    request = PlanRequest(expected_situation(ein_ziv, noon_s), Reason.TIMER, "", 0, {})
    hasty = ein_ziv.model_copy(
        update={"planner": ein_ziv.planner.model_copy(update={"seconds": 0.1})}
    )
    worker, outcomes = plan_worker.PlanWorker(), asyncio.Queue()
    await worker.start()
    serving = asyncio.create_task(worker.serve(lambda _, outcome: outcomes.put_nowait(outcome)))
    try:
        hung = worker._process
        hung.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(plan_worker, "GRACE_S", 0.1)
        worker.submit(hasty, request)
        assert await outcomes.get() == "the planner did not answer in time"
        assert hung.returncode == -signal.SIGKILL
        worker.submit(ein_ziv, request)
        plan, _ = await outcomes.get()
        assert plan.cost == pytest.approx(58_777.67, rel=1e-4)
    finally:
        serving.cancel()
        await asyncio.gather(serving, return_exceptions=True)


@pytest.mark.parametrize("step", [timedelta(days=-1), timedelta(days=1)])
async def test_a_job_neither_stalls_nor_doubles_when_the_clock_is_set(step):
    async def replan():
        pass

    jobs = Jobs()
    jobs.start()
    jobs.every(900, replan)
    # Setting the clock moves every due time by as much the other way.
    jobs._scheduler.modify_job("replan", next_run_time=datetime.now(UTC) - step)
    jobs.realign()
    [job] = jobs._scheduler.get_jobs()
    assert (job.next_run_time - datetime.now(UTC)).total_seconds() == pytest.approx(900, abs=60)
    assert job.next_run_time.utcoffset() == timedelta(0)
    assert job.coalesce and job.misfire_grace_time is None
    jobs.stop()
