package core

// Disown deletes a key that belongs to another node now, and journals that. It
// is for a primary, between commands.
func (e *Engine) Disown(db *DB, key []byte) {
	e.settleKey(db, key, true)
	if entry := db.table.Find(key); entry.Exists() {
		e.Stats.Changes++
		e.remove(db, &entry, Generic("del"))
	}
}
