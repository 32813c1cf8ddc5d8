package textfile

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

const clean = "cn: Müller 花子 𠮷\n\nsn: x\n"

func TestEverySavedFormGivesTheSameText(t *testing.T) {
	encodings := map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with mark":    unicode.UTF8BOM,
		"UTF-16LE with mark": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE with mark": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	}
	for name, enc := range encodings {
		for _, ending := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			saved, err := enc.NewEncoder().String(strings.ReplaceAll(clean, "\n", ending))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode([]byte(saved)); got != clean || err != nil {
				t.Errorf("%s, %q: got %q, %v", name, ending, got, err)
			}
		}
	}
}

func TestJoinedFilesLoseEveryMark(t *testing.T) {
	got, err := Decode([]byte("\uFEFFa\r\n\uFEFFb\r\n\x1a"))
	if got != "a\nb\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestUncertainTextIsRefusedWithItsLine(t *testing.T) {
	for data, want := range map[string]string{
		"a\nb\nM\xfcller\nc\n":          "line 3: the text is not UTF-8",
		"ab\nc\x00d\x00":                "line 2: the text is not UTF-8",
		"\xff\xfea\x00\n\x00b\x00c":     "line 2: the text is not UTF-8",
		"a\x00\n\x00":                   "line 1: the text is not UTF-8",
		"\xff\xfe\x00\x00a\x00\x00\x00": "line 1: the text is not UTF-8",
		"\xef\xbb\xbfa\nM\xfcller":      "line 2: the text is not UTF-8",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestMissingFile(t *testing.T) {
	if _, err := Read(filepath.Join(t.TempDir(), "none")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
