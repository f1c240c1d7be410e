function mpc = five_bus
%FIVE_BUS  A small network to try batchopf on.
%   Its shape is that of the example in Sun, Ashley, Brewer, Hughes and Tinney, "Optimal Power Flow
%   by Newton Approach" (1984). The numbers are made up.
%
%            1 North (cheap unit)
%           / \
%          2---3 South (dear unit)      230 kV
%          |   |                        tap changers 2-4 and 3-5
%          4---5                        115 kV, phase shifter 4-5

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	kV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1.04	0	230	1	1.05	0.95;
	2	1	90	25	0	0	1	1	0	230	1	1.05	0.95;
	3	2	0	0	0	0	1	1.03	0	230	1	1.05	0.95;
	4	1	60	18	0	12	2	1	0	115	1	1.05	0.95;
	5	1	50	15	0	10	2	1	0	115	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	160	0	120	-60	1.04	100	1	260	20;
	3	43	0	110	-50	1.03	100	1	210	10;
];

%	from	to	r	x	b	rateA	rateB	rateC	tap	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.010	0.060	0.06	120	140	155	0	0	1	-360	360;
	1	3	0.015	0.090	0.08	120	140	155	0	0	1	-360	360;
	2	3	0.010	0.060	0.05	150	175	195	0	0	1	-360	360;
	2	4	0.002	0.060	0	130	150	165	0.99	0	1	-360	360;
	3	5	0.002	0.060	0	130	150	165	0.99	0	1	-360	360;
	4	5	0.004	0.070	0	75	90	100	0	1	1	-360	360;
];

%	Cost in $/h = c2 P^2 + c1 P + c0, with P in MW
%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.02	18	200;
	2	0	0	3	0.05	30	150;
];

mpc.bus_name = {
	'North';
	'Junction';
	'South';
	'Town';
	'Works';
};
