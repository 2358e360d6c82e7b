// Package simulation tests persistence as a whole. A primary and two replicas run
// on simulated disks, without sockets or a real clock, while a seed draws their
// commands, deadlines, settings, roles and faults together. After each restart and step
// of replication, the data is compared with a model that shares no code with it.
//
// It has only tests. LAZULI_SCALE multiplies the number of seeds, and LAZULI_SEED names the first.
package simulation
