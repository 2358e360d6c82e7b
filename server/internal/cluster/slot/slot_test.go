package slot

import "testing"

func TestOf(t *testing.T) {
	// 0x31C3 is the check value of CRC-16/XMODEM.
	for key, want := range map[string]Slot{"": 0, "123456789": 0x31C3, "a": 15495, "foo": 12182} {
		if got := Of([]byte(key)); got != want {
			t.Errorf("Of(%q) = %d, want %d", key, got, want)
		}
	}
	for key, tagged := range map[string]bool{"{a}": true, "x{a}y{b}": true, "}{a}": true, "{}{a}": false, "{a": false, "{{a}}": false} {
		if got := Of([]byte(key)) == Of([]byte("a")); got != tagged {
			t.Errorf("%q is in the slot of a: %v", key, got)
		}
	}
}

func TestSetText(t *testing.T) {
	const text = "0 63-65 16382-16383"
	var set Set
	if err := set.UnmarshalText([]byte(text)); err != nil || set.String() != text || set.Len() != 6 {
		t.Errorf("read %q, %v", &set, err)
	}
	for _, bad := range []string{"16384", "2-1", "-1", "1-", "x"} {
		if set.UnmarshalText([]byte(bad)) == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func FuzzSetText(f *testing.F) {
	f.Add("5 1-3 4 16383")
	f.Fuzz(func(t *testing.T, text string) {
		var set, again Set
		if set.UnmarshalText([]byte(text)) == nil && (again.UnmarshalText([]byte(set.String())) != nil || again != set) {
			t.Errorf("%q does not survive being written as %q", text, &set)
		}
	})
}
