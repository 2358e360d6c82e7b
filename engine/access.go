package engine

import "github.com/lazuli-db/lazuli/internal/engine/family/acl"

type (
	// Access is the users and their rights, as the configuration sees them. All
	// but Open need the engine's lock:
	//
	//   - SetRequirePass sets the default user's password.
	//   - Define applies the "user" directives, and Directives lists them again.
	//   - UseFile loads the aclfile, and keeps it for ACL LOAD and ACL SAVE.
	//   - Open reports whether the default user needs no password.
	//
	// At start-up, register every command first, since rules name them. Then
	// call SetRequirePass, and after it Define or UseFile.
	Access = acl.Users
	// ACLFile is how the engine reads and writes the aclfile.
	ACLFile = acl.File
)

// AccessOf returns the users of an engine that New made. It needs no lock.
//
// Deprecated: Lazuli no longer uses it. It goes on working.
func AccessOf(e *Engine) *Access { return e.Hooks.Users.(*Access) }
