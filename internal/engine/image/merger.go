package image

import (
	"fmt"
	"regexp"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// Merger fills a loader from several sources. The first of two keys or libraries of one name stays.
type Merger struct {
	loader *Loader
	// allowed says that a name may come twice.
	allowed   bool
	keys      map[dbKey]bool
	libraries map[string]bool
}

type dbKey struct {
	db  int
	key string
}

// NewMerger returns a merger for an empty loader. Unless allowed, a name that comes twice is an error.
func NewMerger(loader *Loader, allowed bool) *Merger {
	return &Merger{loader: loader, allowed: allowed, keys: map[dbKey]bool{}, libraries: map[string]bool{}}
}

// Add is Loader.Add, for a key that may be there already.
func (g *Merger) Add(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
	name := dbKey{db, string(key)}
	switch {
	case !g.keys[name]:
		g.keys[name] = true
		return g.loader.Add(db, key, deadline, t, dec)
	case !g.allowed:
		return fmt.Errorf("the key %.128q exists already, and MERGE is not given", key)
	}
	dec.CopyTo(&codec.Encoder{Spill: func([]byte) {}})
	return nil
}

// AddLibrary is Loader.AddLibrary, for a library that may be there already.
func (g *Merger) AddLibrary(source []byte) error {
	name := string(regexp.MustCompile(`(?i)\sname=\S*`).Find(source))
	switch {
	case !g.libraries[name]:
		g.libraries[name] = true
		return g.loader.AddLibrary(source)
	case !g.allowed:
		return fmt.Errorf("the library with%s exists already, and MERGE is not given", name)
	}
	return nil
}
