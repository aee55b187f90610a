"""Carries out what operators ask, keeps it over a restart, and audits it."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Self

from controller.control.commanding.handover import Writes
from controller.control.controller import Controller
from controller.control.instructions.wording import describe
from controller.model.instructions import Ask, Instruction, InstructionKind, Operator
from controller.model.series import DAY_S
from controller.model.signals import Readings
from controller.model.site import Site
from controller.model.situation import Situation
from controller.model.status import Snapshot
from controller.service.archive import Archive, Saved
from controller.service.desk import scenario
from controller.service.desk.command_socket import serving_commands
from controller.service.desk.entry import names_of, read_instruction, refusal
from controller.service.desk.impossible import why_impossible
from controller.service.desk.marks import Marks
from controller.service.desk.scada_values import ScadaDisplay, add_stopped
from controller.service.desk.what_if import WhatIf
from controller.service.journal import Journal
from controller.service.records import Records
from controller.web.alarm_list import alarm_views
from controller.web.office import BusyError, Office

Reply = dict[str, Any]
ITSELF = Operator("Pumpwright", "the daemon")


class Desk:
    """The one door for the page and the command line. It runs in the daemon's event loop."""

    def __init__(
        self,
        journal: Journal,
        archive: Archive,
        state_dir: Path,
        controller: Callable[[], Controller],
        snapshot: Callable[[], Snapshot | None],
    ) -> None:
        self._journal, self._archive, self._state_dir = journal, archive, state_dir
        self._controller, self._snapshot = controller, snapshot
        self._what_if, self._display, self._marks = WhatIf(), ScadaDisplay(), Marks({})
        self._held: Controller | None = None  # the one that has the instructions
        self._last_number, self._seen_out = 0, set[int]()
        self._situation: Situation | None = None  # of this poll, once something has needed it
        self._stack = AsyncExitStack()

    async def __aenter__(self) -> Self:
        self._stack.push_async_callback(self._what_if.close)
        if self._controller().site.operators:
            await self._stack.enter_async_context(serving_commands(self._state_dir, self.act))
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    @property
    def is_previewing(self) -> bool:
        """Whether a what-if is being planned, so that another must wait."""
        return self._what_if.busy

    def office(self, site: Site) -> Office:
        """What the page's server may call, from its own thread."""
        loop = asyncio.get_running_loop()

        async def act(who: Operator, ask: Ask) -> Reply:
            if ask.action == "preview" and self.is_previewing:
                raise BusyError  # here, so that a flood never reaches the daemon's loop
            future = asyncio.run_coroutine_threadsafe(self.act(who, ask), loop)
            # An action is carried through even if the browser has gone.
            return await asyncio.shield(asyncio.wrap_future(future))

        def audit(who: Operator, action: str, text: str) -> None:
            loop.call_soon_threadsafe(self._audit, who, action, text)

        return Office(site, act, audit, Records(self._state_dir))

    def resume(self, saved: Saved) -> None:
        """Give a new controller the instructions: the stored ones, or after a reload the last's."""
        controller, held = self._controller(), self._held
        if held is None:
            self._marks, self._last_number = Marks(saved.marks), saved.last_instruction
            self._journal.marks = self._marks.by_alarm
        standing = held.instructions.all if held else saved.instructions
        self._held, self._situation, controller.instructions.all = controller, None, ()
        for each in standing:
            if each.element in names_of(controller.site, each.target):
                controller.instructions.put(each)
            elif each.end_s > saved.now_s:
                text = f"dropped instruction {each.number}, as the site has no {each.element}"
                self._journal.instructed(_ended(each, saved.now_s))
                self._journal.acted(saved.now_s, ITSELF, "withdraw", text)

    def polled(self, writes: Writes, readings: Readings) -> None:
        """After each decision: end what is over, and add the tags for SCADA to the writes."""
        controller, snapshot = self._controller(), self._snapshot()
        self._situation = None
        self._what_if.note_real_plan(controller.planning.outstanding is not None)
        if snapshot is None or snapshot.status.site is not controller.site:
            return
        if self._marks.by_alarm:
            active = {view.id: view.priority == "high" for view in alarm_views(snapshot)}
            if self._marks.update(active, controller.now_s, controller.elapsed_s):
                self._journal.marked(self._marks.by_alarm)
        self._end_expectations(snapshot)
        self._display.add(writes, readings, snapshot, controller.elapsed_s)

    def stopping(self, writes: Writes) -> None:
        """Add to the last writes before a stop."""
        snapshot = self._snapshot()
        if snapshot and snapshot.status.site is self._controller().site:
            add_stopped(writes, snapshot.status)

    async def act(self, who: Operator, ask: Ask) -> Reply:
        """Do what an operator asks. It raises InputError with the reason if it cannot be done."""
        snapshot = self._snapshot()
        if snapshot is None or snapshot.status.site is not self._controller().site:
            raise refusal("", "the daemon is starting; try again in a moment")
        if snapshot.status.site.operators is None:
            raise refusal("", "the site file has no [operators], so nobody may")
        if ask.action == "preview_result":
            if ask.number not in self._what_if.results:
                raise refusal("number", "that preview is gone; ask for another")
            return dict(self._what_if.results[ask.number])
        if ask.action == "preview":
            return self._preview(self._checked(who, ask, snapshot))
        if ask.action == "give":
            reply = self._give(who, self._checked(who, ask, snapshot))
        elif ask.action == "withdraw":
            reply = self._withdraw(who, ask.number, ask.reason)
        else:
            reply = self._mark(who, ask, snapshot)
        await self._archive.flush()
        if problem := self._archive.problems.get("disk"):
            reply["warning"] = f"It holds, but may not survive a restart: {problem}"
        return reply

    def _now(self) -> Situation:
        self._situation = self._situation or self._controller().situation_now()
        return self._situation

    def _standing(self) -> list[Instruction]:
        controller = self._controller()
        return [each for each in controller.instructions.all if each.end_s > controller.now_s]

    def _checked(self, who: Operator, ask: Ask, snapshot: Snapshot) -> Instruction:
        controller = self._controller()
        new = read_instruction(controller.site, ask, who.name, controller.now_s)
        if cause := why_impossible(new, self._standing(), snapshot.status, self._now):
            raise refusal("", cause)
        return new

    def _preview(self, new: Instruction) -> Reply:
        controller = self._controller()
        if self.is_previewing:
            raise BusyError
        reply = {"text": describe(controller.site, new), "state": "failed"}
        if controller.planning.record is None:
            return reply | {"failure": "there is no plan yet to compare it with"}
        if new.start_s >= controller.now_s + scenario.LONGEST_DAYS * DAY_S:
            return reply | {"failure": f"a preview looks only {scenario.LONGEST_DAYS} days ahead"}
        site, without = scenario.covering(controller, self._now(), new)
        given = scenario.with_instruction(controller, without, new)
        return reply | self._what_if.start(site, new, without, given)

    def _give(self, who: Operator, new: Instruction) -> Reply:
        if not new.reason:
            raise refusal("reason", "say why, for whoever is on the next shift")
        for old in self._standing():
            if old[1:4] == new[1:4] and new.kind is InstructionKind.EXPECTED_BACK:
                self._withdraw(who, old.number, "a new time replaces it")
        self._last_number += 1
        new = new._replace(number=self._last_number)
        text = describe(self._controller().site, new)
        self._put(new, f"{who.name}: {text}")
        self._audit(who, "give", f"gave instruction {new.number}: {text}", new.reason)
        return {"number": new.number, "text": f"Instruction {new.number}: {text}."}

    def _withdraw(self, who: Operator, number: int, reason: str) -> Reply:
        controller = self._controller()
        if not (old := next((each for each in self._standing() if each.number == number), None)):
            raise refusal("number", f"no instruction {number} stands")
        text = f"instruction {number}: {describe(controller.site, old)}"
        self._put(_ended(old, controller.now_s), f"{who.name} withdrew instruction {number}")
        self._audit(who, "withdraw", f"withdrew {text}", reason)
        return {"number": number, "text": f"Withdrew {text}."}

    def _end_expectations(self, snapshot: Snapshot) -> None:
        """Word of a repair is about one trip. It must not make light of the next."""
        status = snapshot.status
        for each in self._standing():
            if each.kind is InstructionKind.EXPECTED_BACK:
                state = (status.pumps if each.target == "pump" else status.stations)[each.element]
                # After a restart everything is presumed available, until its tag has been read.
                if not state.available:
                    self._seen_out.add(each.number)
                elif each.number in self._seen_out:
                    self._seen_out.remove(each.number)
                    self._withdraw(ITSELF, each.number, f"{each.element} is back")

    def _put(self, instruction: Instruction, news: str) -> None:
        self._controller().instructions.put(instruction, news)
        self._journal.instructed(instruction)
        self._situation = None

    def _mark(self, who: Operator, ask: Ask, snapshot: Snapshot) -> Reply:
        done = self._marks.mark(who, ask, snapshot)
        self._journal.marked(self._marks.by_alarm)
        self._audit(who, ask.action, done, ask.reason)
        return {"text": f"{done[0].upper()}{done[1:]}."}

    def _audit(self, who: Operator, action: str, text: str, reason: str = "") -> None:
        self._journal.acted(self._controller().now_s, who, action, text, reason)


def _ended(instruction: Instruction, now_s: float) -> Instruction:
    end_s = float(int(now_s))
    return instruction._replace(start_s=min(instruction.start_s, end_s), end_s=end_s)
