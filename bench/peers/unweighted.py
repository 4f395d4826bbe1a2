"""Time NetworKit's ApproxElectricalCloseness. Usage: unweighted.py EDGES EXACT_NODES_CSV"""

import sys
import time

import networkit
import numpy as np
from drive import say

if __name__ == "__main__":
    edges = np.loadtxt(sys.argv[1], np.int64, skiprows=2, usecols=(0, 1))
    exact = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1, usecols=1) / 9
    say(stage="loaded")
    start = time.perf_counter()
    graph = networkit.GraphFromCoo((edges[:, 0].copy(), edges[:, 1].copy()), len(exact))
    diagonal = np.array(networkit.centrality.ApproxElectricalCloseness(graph).run().getDiagonal())
    say(stage="setup", seconds=time.perf_counter() - start, error=float(np.sqrt(np.mean((diagonal / exact - 1) ** 2))))
