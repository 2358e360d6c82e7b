package integration

import "testing"

// A write races with the end of an import that has no keys yet. It may be refused, but not acknowledged and then deleted.
func TestCallingOffAnImportLosesNoWrite(t *testing.T) {
	t.Parallel()
	r := newClusterRig(t, 2)
	r.form(2)
	source, target := r.nodes[0], r.nodes[1]
	writer := target.Process.Client()
	for round := range 20 {
		target.Expect("CLUSTER SETSLOT 3300 IMPORTING "+source.id, "OK")
		writer.Expect("ASKING", "OK")
		if err := target.Send([]string{"CLUSTER", "SETSLOT", "3300", "STABLE"}); err != nil {
			t.Fatal(err)
		}
		for range round {
			source.Expect("PING", "PONG") // so that the write comes later in each round
		}
		reply := writer.Do("SET", "{b}1", "v").String()
		if stable, err := target.Receive(); err != nil || stable.String() != "OK" {
			t.Fatal(stable, err)
		}
		if reply == "OK" {
			target.Expect("CLUSTER COUNTKEYSINSLOT 3300", ":1")
			target.Expect("CLUSTER FLUSHSLOT 3300", "OK")
		}
		source.await("CLUSTER SETSLOT 3300 STABLE", "OK") // once the target holds the slot no longer
	}
}
