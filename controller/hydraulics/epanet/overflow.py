"""Which tanks EPANET lets overflow.

EPANET 2.3 shuts a tank's inlet when its level is at least its top. It works that level out from the
volume, and for about one tank in five the rounding leaves it just short. That tank then overflows.
"""

from functools import lru_cache

from controller.hydraulics.epanet import toolkit as en
from controller.hydraulics.epanet.engine import open_model, solve
from controller.hydraulics.epanet.inp_text import InpText
from controller.hydraulics.epanet.network import Network

# Enough to fill any tank against its outflow. The head is in the model's units.
HEAD_ABOVE, BORE_MM, BORE_IN = 50, 600, 24
SHORT_OF_TOP = 0.01
STEPS = 6  # for each tank, of at most a minute


@lru_cache(maxsize=1)
def overflowing(text: InpText, network: Network, tanks: tuple[str, ...]) -> list[str]:
    """Those of these tanks that go on taking water when they are full, found by filling them."""
    if not tanks:
        return []
    with open_model(text) as project:
        pipes, tops = {}, {}
        for number, name in enumerate(tanks):
            tank, source = network.tanks[name].index, f"pumpwright-filler-{number}"
            top, ground = (en.getnodevalue(project, tank, c) for c in (en.MAXLEVEL, en.ELEVATION))
            en.setnodevalue(project, tank, en.TANKLEVEL, max(top - SHORT_OF_TOP, top * 0.999))
            node, tops[name] = en.addnode(project, source, en.RESERVOIR), ground + top
            en.setnodevalue(project, node, en.ELEVATION, tops[name] + HEAD_ABOVE)
            pipes[name] = en.addlink(project, source, en.PIPE, source, name)
            en.setlinkvalue(
                project, pipes[name], en.DIAMETER, BORE_MM if network.units.m == 1 else BORE_IN
            )
        en.settimeparam(project, en.DURATION, 60 * STEPS * len(tanks))
        en.settimeparam(project, en.HYDSTEP, 60)
        en.openH(project)
        en.initH(project, en.NOSAVE)
        found = set()
        for _ in range(STEPS * len(tanks)):
            solve(project)
            for name, pipe in pipes.items():
                head = en.getnodevalue(project, network.tanks[name].index, en.HEAD)
                if head > tops[name] - 1e-9 and en.getlinkvalue(project, pipe, en.FLOW) > 0:
                    found.add(name)
            en.nextH(project)
    return [name for name in tanks if name in found]
