package enginetest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/lazuli-db/lazuli/internal/engine/core"
	"github.com/lazuli-db/lazuli/rdb/codec"
)

type storedRow struct {
	codec.Row
	value []byte
}

// store is a snapshot store in a map.
type store struct {
	catalog      codec.Catalog
	rows         map[string]storedRow
	journalBytes int

	open     codec.Row
	lastName string
	encoder  codec.Encoder
	between  func()
}

// Snapshot takes a snapshot. Meanwhile, if not nil, is called after the cut and after each row.
func (s *Server) Snapshot(meanwhile func()) {
	s.t.Helper()
	st := &s.store
	snapshot := s.Engine.Snapshot(false, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		st.journalBytes = len(s.journal)
	})
	if snapshot.Full {
		st.rows = map[string]storedRow{}
	}
	st.catalog, st.lastName, st.between = snapshot.Catalog, "", meanwhile
	maps.DeleteFunc(st.rows, func(_ string, row storedRow) bool { return st.database(row.Table) < 0 })
	if meanwhile != nil {
		meanwhile()
	}
	err := snapshot.Write(st)
	snapshot.Close(err == nil)
	if err != nil {
		s.t.Fatal(err)
	}
}

func (st *store) database(table uint32) int {
	if at := slices.IndexFunc(st.catalog.Tables, func(t codec.Table) bool { return t.ID == table }); at >= 0 {
		return st.catalog.Tables[at].DB
	}
	return -1
}

func (st *store) name(row codec.Row) (string, error) {
	prefix := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, row.Table), row.Hash)
	name := string(codec.AppendRowName(prefix, row.Key))
	if name <= st.lastName {
		return "", fmt.Errorf("row %q is out of order", row.Key)
	}
	st.lastName = name
	return name, nil
}

func (st *store) Begin(row codec.Row) *codec.Encoder {
	row.Key = bytes.Clone(row.Key)
	st.open, st.encoder = row, codec.Encoder{Version: codec.StoreVersion}
	return &st.encoder
}

func (st *store) End() error {
	name, err := st.name(st.open)
	st.rows[name] = storedRow{st.open, st.encoder.Buf}
	if st.between != nil {
		st.between()
	}
	return err
}

func (st *store) Delete(row codec.Row) error {
	name, err := st.name(row)
	delete(st.rows, name)
	return err
}

func (st *store) load(e *core.Engine) error {
	loader := e.NewLoader()
	defer loader.Close()
	if err := loader.FromStore(st.catalog); err != nil {
		return err
	}
	var dec codec.Decoder
	for _, row := range st.rows {
		dec.Reset(row.value[1:], nil)
		if err := loader.Add(st.database(row.Table), row.Key, row.Deadline, codec.Type(row.value[0]), &dec); err != nil {
			return err
		}
	}
	for _, table := range st.catalog.Tables {
		loader.Keys -= table.Keys
	}
	if loader.Keys != 0 {
		return fmt.Errorf("the store has %d rows more than its catalog says", loader.Keys)
	}
	e.Lock()
	defer e.Unlock()
	return e.Install(loader)
}
