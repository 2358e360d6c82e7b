package decimal

import "testing"

func TestParse(t *testing.T) {
	for text, want := range map[string]float64{"12": 12, "-1.5e2": -150, ".5": 0.5, "0x10": 16, "0e9": 0} {
		if got, ok := Parse([]byte(text)); !ok || got != want {
			t.Errorf("%s became %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " 1", "1 ", "nan", "1_0", "1e999", "1e-999", "abc"} {
		if _, ok := Parse([]byte(text)); ok {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestSum(t *testing.T) {
	for _, c := range [][3]string{{"0.1", "0.2", "0.3"}, {"5.0e3", "200", "5200"}, {"1", "-1", "0"}, {"1", "inf", ""}, {"1e4932", "1e4932", ""}} {
		x, _ := ParseExtended([]byte(c[0]))
		y, _ := ParseExtended([]byte(c[1]))
		if got, _ := Sum(x, y); string(got) != c[2] {
			t.Errorf("%s + %s = %.30s, want %q", c[0], c[1], got, c[2])
		}
	}
}
