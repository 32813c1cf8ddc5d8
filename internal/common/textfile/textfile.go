// Package textfile reads text as people's editors and export tools save it, and gives it
// back in one form: UTF-8 with no byte-order mark and \n at the end of each line.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

// EncodingError reports text that is in no encoding that can be told for certain.
type EncodingError struct {
	Line  int
	Cause string
}

func (e *EncodingError) Error() string {
	return fmt.Sprintf("line %d: %s", e.Line, e.Cause)
}

// Read returns the decoded text of a file. Its errors leave the file's name to the caller.
func Read(path string) (string, error) {
	data, err := ReadBytes(path)
	if err != nil {
		return "", err
	}
	return Decode(data)
}

// ReadBytes returns a file as it is stored. Its errors leave the file's name to the caller.
func ReadBytes(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, pathErr.Err
	}
	return data, err
}

// Decode understands UTF-8, UTF-16 and UTF-32, and any kind of line ending. A legacy code
// page is refused, since a wrong guess would silently change names.
func Decode(data []byte) (string, error) {
	if wide, unit := wideEncoding(data); wide != nil {
		decoded, err := wide.NewDecoder().Bytes(data)
		if err != nil || len(data)%unit != 0 {
			return "", &EncodingError{1 + bytes.Count(decoded, []byte("\n")), "the file ends in the middle of a character; is it cut short?"}
		}
		data = decoded
	}
	text := normalize(string(data))
	return text, validate(text)
}

// wideEncoding returns the encoding and its unit in bytes, or nil for UTF-8. Without a
// byte-order mark, the zero half of a first, ASCII character gives UTF-16 away.
func wideEncoding(data []byte) (encoding.Encoding, int) {
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case len(data) < 2:
		return nil, 1
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"), data[0] != 0 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case starts("\xfe\xff"), data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	}
	return nil, 1
}

var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func normalize(text string) string {
	if strings.Contains(text, "\r") {
		text = lineEndings.Replace(text)
	}
	text = strings.ReplaceAll(text, "\n"+byteOrderMark, "\n") // files joined end to end
	text = strings.TrimLeft(text, byteOrderMark)
	return strings.TrimSuffix(text, "\x1a") // the end-of-file mark of `copy a+b`
}

func validate(text string) error {
	if utf8.ValidString(text) && !strings.Contains(text, "\x00") {
		return nil
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if strings.Contains(line, "\x00") {
			return &EncodingError{number, "this is not a text file, or it mixes encodings: it holds a zero byte"}
		}
		if !utf8.ValidString(line) {
			break
		}
	}
	return &EncodingError{number, "the text is not UTF-8 or UTF-16, and may be in a Windows code page; save the file as UTF-8"}
}
