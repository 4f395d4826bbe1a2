data_general
_rlnSymmetryGroup C2

data_particles
loop_
_rlnImageName
_rlnAngleRot
_rlnAngleTilt
_rlnClassNumber
1@J7/a.mrc 10.5 80 1
1@J7/a.mrc 190.5 80 1
2@J7/a.mrc 20 85 1
2@J7/a.mrc 200 85 1
3@J7/a.mrc 0 0 2
4@J7/a.mrc 0 0 2
5@J7/a.mrc 0 0 2
6@J7/a.mrc 40 30 2
7@J7/a.mrc 45 35 2
