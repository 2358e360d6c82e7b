package rdb

import (
	"errors"
	"fmt"
	"slices"

	"github.com/lazuli-db/lazuli/rdb/codec"
)

// A file names its version ahead of its keys, so what they need is found out first.

// survey finds the oldest version of a dialect that holds the keys that it is shown.
type survey struct {
	dialect codec.Dialect
	needs   codec.Needs
	// sink takes the values, and drops them.
	sink codec.Encoder
}

func newSurvey(dialect codec.Dialect) *survey {
	return &survey{dialect: dialect, sink: codec.Encoder{Version: codec.StoreVersion, Spill: func([]byte) {}}}
}

func (s *survey) add(db int, key []byte, needs codec.Needs) error {
	s.needs = max(s.needs, needs)
	if _, err := s.dialect.Version(needs); err != nil {
		return fmt.Errorf("key %.128q in database %d: %w", key, db, err)
	}
	return nil
}

var errSurveyed = errors.New("no key can need more")

// Version returns the oldest RDB version of a dialect that holds the view's
// keys. If there is none, the error names a key and is a codec.ErrUnsupported.
func (v *View) Version(dialect codec.Dialect) (int, error) {
	// Meta.Needs is only a bound, since a delta may have replaced the keys that raised it.
	if v.Meta.Needs == 0 {
		return codec.PortableVersion, nil
	}
	s := newSurvey(dialect)
	err := v.Each(func(db int, key []byte, _ int64, t codec.Type, dec *codec.Decoder) error {
		if err := s.add(db, key, t.Needs()); err != nil {
			return err
		}
		if s.needs == v.Meta.Needs {
			return errSurveyed
		}
		dec.CopyTo(&s.sink)
		return nil
	})
	if err != nil && !errors.Is(err, errSurveyed) {
		return 0, err
	}
	return dialect.Version(s.needs)
}

// RowsVersion is View.Version for the full snapshot that write passes on.
func RowsVersion(dialect codec.Dialect, catalog codec.Catalog, write func(codec.RowWriter) error) (int, error) {
	rows := &surveyRows{survey: newSurvey(dialect), tables: catalog.Tables}
	if err := write(rows); err != nil {
		return 0, err
	}
	return dialect.Version(rows.needs)
}

type surveyRows struct {
	*survey
	tables []codec.Table
	row    codec.Row
}

func (r *surveyRows) Begin(row codec.Row) *codec.Encoder {
	r.row = row
	return &r.sink
}

func (r *surveyRows) End() error {
	if r.sink.Needs == r.needs {
		return nil
	}
	table := r.tables[slices.IndexFunc(r.tables, func(t codec.Table) bool { return t.ID == r.row.Table })]
	return r.add(table.DB, r.row.Key, r.sink.Needs)
}

func (r *surveyRows) Delete(codec.Row) error { return errors.New("an RDB file cannot hold a delta") }
