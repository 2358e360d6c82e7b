package rdb

import "github.com/lazuli-db/lazuli/rdb/codec"

// Export adds the view's libraries and keys to an RDB file. Progress, if not
// nil, is called after each key and may stop the export.
func (v *View) Export(file *codec.FileWriter, progress func() error) error {
	for _, source := range v.Meta.Catalog.Libraries {
		file.Library(source)
	}
	tables, selected := v.Meta.Catalog.Tables, -1
	return v.Each(func(db int, key []byte, deadline int64, t codec.Type, dec *codec.Decoder) error {
		if db != selected {
			file.SelectDB(db, tables[0].Keys)
			tables, selected = tables[1:], db
		}
		if t.Kind() == codec.Stream {
			file.Stream(key, deadline, t, dec)
		} else {
			dec.CopyTo(file.Key(key, deadline, t))
		}
		if file.Err() != nil || progress == nil {
			return file.Err()
		}
		return progress()
	})
}
