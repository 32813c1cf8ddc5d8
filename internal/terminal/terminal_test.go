package terminal

import "testing"

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`cn=Müller\2C 花子`:    `cn=Müller\2C 花子`,
		"\x1b]0;title\a":     `\x1b]0;title\x07`,
		"one\r\ntwo":         `one\x0d\x0atwo`,
		"\u009b31m":          `\u009b31m`,
		"raw \x9b byte":      `raw \x9b byte`,
		"admin\u202egpj.exe": `admin\u202egpj.exe`,
		"kept \uFFFD\t":      "kept \uFFFD\\x09",
	} {
		if got := Escape(text); got != want {
			t.Errorf("Escape(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestWidth(t *testing.T) {
	for text, want := range map[string]int{"": 0, "abc": 3, "営業部": 6, "Mu\u0308ller": 6} {
		if got := Width(text); got != want {
			t.Errorf("Width(%q) = %d, want %d", text, got, want)
		}
	}
}
