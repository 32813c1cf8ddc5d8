package terminal

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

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

func TestTableLinesUpEscapedText(t *testing.T) {
	var out strings.Builder
	p := NewPrinter(&out)
	p.Table([][]Span{
		{Red.Of("営業"), {}, {Text: "a"}},
		{{Text: "x\x1b"}, {}, {Text: "b"}},
		{{}, {}, {Text: "c"}},
		{{Text: "y"}, {}, {}},
	})
	want := "  営業   a\n  x\\x1b  b\n         c\n  y\n"
	if err := p.Flush(); out.String() != want || err != nil {
		t.Errorf("got %q, %v", &out, err)
	}
}

func TestJSONIsSafeAndExact(t *testing.T) {
	const text = "a\x1b\u009b\x7f\u202e<é>\n"
	var out strings.Builder
	if err := JSON(&out, text); err != nil {
		t.Fatal(err)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); back != text || err != nil || out.String() != `"a\u001b\u009b\u007f\u202e<é>\n"`+"\n" {
		t.Errorf("got %q, %v", &out, err)
	}
}

func TestProgressGivesWayToOtherOutput(t *testing.T) {
	for live, want := range map[bool]string{true: eraseLine + "Reading users: 1,234,567" + eraseLine + "log\n", false: "log\n"} {
		var out strings.Builder
		p := &Progress{out: &out, live: live}
		p.Report("users", 1234567)
		fmt.Fprintln(p, "log")
		p.Done()
		if out.String() != want {
			t.Errorf("got %q, want %q", &out, want)
		}
	}
}

func TestWord(t *testing.T) {
	for text, want := range map[string]string{"cn=a,dc=b": "cn=a,dc=b", "": "''", `O'Brien $x`: `'O'\''Brien $x'`} {
		if got := Word(text); got != want {
			t.Errorf("Word(%q) = %s, want %s", text, got, want)
		}
	}
}
