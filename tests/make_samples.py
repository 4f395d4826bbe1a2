#!/usr/bin/env python3
"""Write the binary files in tests/samples with NumPy, SciPy, SQLite and cryosparc-tools themselves.

Each holds the same weighted path 0-1-2-3 with weights 2, 4 and 8, unless its name says otherwise.
"""

import sqlite3
import zipfile
from pathlib import Path
from unittest import mock

import numpy as np
from cryosparc.dataset import CSDAT_FORMAT, Dataset
from scipy import sparse

FOLDER = Path(__file__).parent / "samples"
EDGES = np.array([[0, 1, 2], [1, 2, 4], [2, 3, 8]])


def write_arrays():
    np.save(FOLDER / "edges_int.npy", EDGES.astype(np.int16))
    np.save(FOLDER / "edges_fortran.npy", np.asfortranarray(EDGES.astype(">f4")))
    rows = [(2**63 + source, 2**63 + target, "x", weight) for source, target, weight in EDGES.tolist()]
    fields = [("Source", "u8"), ("Target", "u8"), ("note", "U3"), ("weight", "f8")]
    np.save(FOLDER / "edges_named.npy", np.array(rows, np.dtype(fields, align=True)))
    np.save(FOLDER / "unweighted_path_of_6.npy", np.array([np.arange(-2, 3), np.arange(-1, 4)], np.int32))


def write_matrices():
    upper = sparse.coo_array((EDGES[:, 2], (EDGES[:, 0], EDGES[:, 1])), shape=(4, 4))
    laplacian = sparse.csr_array(sparse.csgraph.laplacian((upper + upper.T).astype(float)))
    np.save(FOLDER / "laplacian.npy", laplacian.toarray())
    for name in ("csr", "csc", "coo", "dia"):
        sparse.save_npz(FOLDER / f"laplacian_{name}.npz", laplacian.asformat(name), compressed=name != "csc")
    sparse.save_npz(FOLDER / "laplacian_bsr.npz", laplacian.tobsr((2, 2)))
    sparse.save_npz(FOLDER / "upper_complex.npz", (upper * (0.6 + 0.8j)).tocsr())
    parts = sparse.coo_array(([5, -3, 4, 8], ([0, 0, 1, 2], [1, 1, 2, 3])), shape=(4, 4))
    sparse.save_npz(FOLDER / "upper_in_parts.npz", parts)


def write_newer_arrays():
    names = np.array(["a", "b", "Zürich", "d"])
    fields = [("from", "U6"), ("to", "S8"), ("when", "M8[s]"), ("q", "f4", (2, 2)), (("title", "weight"), ">f2")]
    edges = np.zeros(3, fields)
    edges["from"], edges["weight"] = names[:3], EDGES[:, 2]
    edges["to"] = np.char.encode(names[1:], "utf-8")
    np.save(FOLDER / "edges_strings.npy", edges)
    np.savez(FOLDER / "edges_in_archive.npz", EDGES)
    np.save(FOLDER / "points_on_a_line.npy", np.array([[0, 0], [1.5, 0], [3.5, 0], [7.5, 0]], np.float16))
    turns = np.array([[0, 0.1, 0], [0, 0.25, 0], [0, 0.5, 0], [0, 1, 0]])
    particles = np.zeros(4, [("uid", "u8"), ("blob/path", "S9"), ("alignments3D/pose", "f4", (3,))])
    particles["uid"], particles["alignments3D/pose"] = [2**63 + 5, 7, 8, 9], turns
    with open(FOLDER / "particles.cs", "wb") as file:
        np.save(file, particles)
    columns = Dataset([(name, particles[name].copy()) for name in ("uid", "alignments3D/pose")])
    columns.save(FOLDER / "particles_compressed.cs", format=CSDAT_FORMAT)

    parts = sparse.csr_array(([5, -3, 4, 8], [1, 1, 2, 3], [0, 2, 3, 4, 4]), shape=(4, 4))
    # These limits make the 64-bit records that an archive above 2 GB has.
    with mock.patch.multiple(zipfile, ZIP64_LIMIT=10, ZIP_FILECOUNT_LIMIT=1):
        sparse.save_npz(FOLDER / "upper_in_parts_zip64.npz", parts)


def write_database():
    path = FOLDER / "unweighted_path_of_3_and_one.db"
    path.unlink(missing_ok=True)
    database = sqlite3.connect(path)
    database.executescript(
        "PRAGMA page_size = 512; PRAGMA journal_mode = WAL;"
        "CREATE TABLE images (image_id INTEGER PRIMARY KEY, name TEXT UNIQUE, camera_id INTEGER);"
        "CREATE TABLE two_view_geometries (pair_id INTEGER PRIMARY KEY, rows INTEGER, cols INTEGER, config INTEGER);"
    )
    names = {1: "a.jpg", 2: "b b.jpg", 5: "c.jpg", 9: "alone.jpg"}
    database.executemany("INSERT INTO images VALUES (?, ?, 1)", names.items())
    pairs = [(1, 2, 80, 2), (2, 5, 20, 6), (1, 5, 0, 0), (1, 9, 30, 7), (2, 9, 4, 1)]
    for first, second, matches, configuration in pairs:
        row = (first * 2147483647 + second, matches, configuration)
        database.execute("INSERT INTO two_view_geometries VALUES (?, ?, 2, ?)", row)
    database.commit()
    database.close()


if __name__ == "__main__":
    write_arrays()
    write_matrices()
    write_newer_arrays()
    write_database()
