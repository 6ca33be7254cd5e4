"""disropt over MPI. It has no broker, and rank 0 speaks for all."""

import sys

from common import NODES, ROUNDS, say, trimmed_mean
from disropt.agents import Agent
from mpi4py import MPI

world = MPI.COMM_WORLD
others = [rank for rank in range(NODES) if rank != world.rank]
agent = Agent(in_neighbors=others, out_neighbors=others)
value = float(world.rank)

world.Barrier()
if world.rank == 0:
    say("ready")
    sys.stdin.readline()
world.Barrier()
for _ in range(ROUNDS):
    value = trimmed_mean([value, *agent.neighbors_exchange(value).values()])
world.Barrier()
if world.rank == 0:
    say("done")
