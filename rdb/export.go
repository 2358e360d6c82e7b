package rdb

import (
	"errors"
	"slices"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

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
		file.Copy(key, deadline, t, dec)
		if file.Err() != nil || progress == nil {
			return file.Err()
		}
		return progress()
	})
}

// FileRows returns a RowWriter that adds a full snapshot to an RDB file.
func FileRows(file *codec.FileWriter, catalog codec.Catalog) codec.RowWriter {
	for _, source := range catalog.Libraries {
		file.Library(source)
	}
	return &fileRows{file: file, tables: catalog.Tables}
}

type fileRows struct {
	file     *codec.FileWriter
	tables   []codec.Table
	selected uint32
}

func (f *fileRows) Begin(row codec.Row) *codec.Encoder {
	if row.Table != f.selected {
		table := f.tables[slices.IndexFunc(f.tables, func(t codec.Table) bool { return t.ID == row.Table })]
		f.file.SelectDB(table.DB, table.Keys)
		f.selected = row.Table
	}
	return f.file.Begin(row.Key, row.Deadline)
}

func (f *fileRows) End() error { return f.file.Err() }

func (f *fileRows) Delete(codec.Row) error { return errors.New("an RDB file cannot hold a delta") }
