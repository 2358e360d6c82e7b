package scripting

import (
	"bytes"
	"container/list"
	"crypto/sha1"
	"encoding/hex"
)

const (
	// maxEvalScripts is how many scripts stay that only EVAL has brought, as in Redis.
	maxEvalScripts = 500
	// Under maxmemory they also keep within a share of it, so that they cannot push the keys out.
	evalShareOfMemory = 10
	minEvalBytes      = 1 << 20
	// bytesPerScript is what a cached script takes beside its source and its code.
	bytesPerScript = 320
)

// digest is a SHA-1 in lower-case hexadecimal.
type digest [2 * sha1.Size]byte

func digestOf(source []byte) (d digest) {
	sum := sha1.Sum(source)
	hex.Encode(d[:], sum[:])
	return d
}

// cachedScript is a script of EVAL or SCRIPT LOAD.
type cachedScript struct {
	script
	source string
	bytes  int
	// recency is its place among the evictable, or nil once SCRIPT LOAD has named it.
	recency *list.Element
}

// cache is the compiled scripts. The zero value is empty.
type cache struct {
	scripts map[string]*cachedScript
	// box is nil until there is a script.
	box   *sandbox
	bytes int
	// evictable has the most recently used script at its back.
	evictable      list.List
	evictableBytes int
}

// find takes a digest in any letter case.
func (c *cache) find(name []byte) *cachedScript {
	if len(name) != len(digest{}) {
		return nil
	}
	if s := c.scripts[string(name)]; s != nil {
		return s
	}
	return c.scripts[string(bytes.ToLower(name))]
}

// add takes a new script, which is evictable at first.
func (c *cache) add(s *cachedScript) {
	if c.scripts == nil {
		c.scripts = map[string]*cachedScript{}
	}
	s.bytes = bytesPerScript + len(s.source) + s.callback.Proto.Size()
	c.scripts[s.name], s.recency = s, c.evictable.PushBack(s)
	c.bytes += s.bytes
	c.evictableBytes += s.bytes
}

func (c *cache) touch(s *cachedScript) {
	if s.recency != nil {
		c.evictable.MoveToBack(s.recency)
	}
}

// pin keeps a script until SCRIPT FLUSH.
func (c *cache) pin(s *cachedScript) {
	if s.recency != nil {
		c.evictable.Remove(s.recency)
		c.evictableBytes -= s.bytes
		s.recency = nil
	}
}

// trim evicts the least recently used scripts, but never the last, and returns how many.
func (c *cache) trim(maxMemoryBytes int64) (evicted int64) {
	allowedBytes := max(maxMemoryBytes/evalShareOfMemory, minEvalBytes)
	for count := c.evictable.Len(); count > 1; count-- {
		if count <= maxEvalScripts && (maxMemoryBytes == 0 || int64(c.evictableBytes) <= allowedBytes) {
			break
		}
		oldest := c.evictable.Front().Value.(*cachedScript)
		c.pin(oldest)
		delete(c.scripts, oldest.name)
		c.bytes -= oldest.bytes
		evicted++
	}
	return evicted
}
