data_optics
loop_
_rlnOpticsGroup #1
1

data_particles
loop_
_rlnImageName #1
_rlnAngleRot #2
_rlnAngleTilt #3
1@a.mrcs 0 90
2@a.mrcs 10.5 90
3@a.mrcs 25 90
