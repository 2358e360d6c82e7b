package engine

import "github.com/lazuli-db/lazuli/engine/internal/core"

// ClassReplica is the class of a replica's connection, for Settings.OutputLimits.
const ClassReplica = core.ClassReplica

// CloneArgs copies arguments into one new buffer.
func CloneArgs(args [][]byte) [][]byte { return core.CloneArgs(args) }
