"""Two agents that print all that they apply, as JSON lines. It runs in a container.

Residents stay for good and never move about, so their grants stay feasible. A visitor comes to each
agent ten times a second, in a cell that hears no other, and shows whether anyone answers.
"""

import asyncio
import itertools
import json
import math
import random
import sys
import time

from ranweave_agents import Agent, Cell, Ue

CELLS = 8
RESIDENTS = 160


def note(agent, **facts):
    print(json.dumps({"at_s": time.monotonic(), "agent": agent, **facts}), flush=True)


def resident(number, rng):
    cell = number % CELLS
    x_m, y_m = 500 * (cell % 4) + rng.uniform(-170, 170), 500 * (cell // 4) + rng.uniform(-170, 170)
    distances_m = [math.hypot(x_m - 500 * (c % 4), y_m - 500 * (c // 4), 30) for c in range(CELLS)]
    gains_db = {f"c{c}": -15.3 - 37.6 * math.log10(m) for c, m in enumerate(distances_m)}
    return Ue(number, f"c{cell}", gains_db)


async def witness(controllers, index):
    def apply(assignment):
        grants = {g.ue_id: [g.first_rb, g.rb_count, g.tx_power_dbm] for g in assignment.grants}
        note(index, epoch=assignment.epoch, grants=grants)

    lone = f"lone-{index}"
    cells = [Cell(lone), *(Cell(f"c{cell}") for cell in range(index, CELLS, 2))]
    rng = random.Random(index)
    async with Agent(
        controllers, f"witness-{index}", cells, apply, connect_timeout_s=None
    ) as agent:
        # Those who leave again make gaps, so that planning afresh would give another plan.
        passing = range(RESIDENTS + index, RESIDENTS + 64, 2)
        for number in [*passing, *range(index, RESIDENTS, 2)]:
            agent.arrive(resident(number, rng))
        await asyncio.sleep(1)
        for number in passing:
            agent.depart(number)
        for visitor in itertools.count(1000 + index, 2):
            agent.arrive(Ue(visitor, lone, {lone: -80}))
            await asyncio.sleep(0.1)
            agent.depart(visitor - 20)
            grants = agent.in_force().grants
            held = sum(grant.rb_count > 0 for grant in grants if grant.ue_id < RESIDENTS)
            note(index, held=held, next_visitor=visitor + 2)


async def main():
    await asyncio.gather(*(witness(sys.argv[1], index) for index in (0, 1)))


if __name__ == "__main__":
    asyncio.run(main())
