// Package textfile reads text as people's editors and export tools save it, and gives it
// back in one form: UTF-8 with no byte-order mark and \n at the end of each line.
package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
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

// Decode understands UTF-8, UTF-16 with a byte-order mark, and any kind of line ending. Anything else is refused,
// since a wrong guess would silently change names.
func Decode(data []byte) (string, error) {
	decoded, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	text := normalize(string(decoded))
	// After a mark, the decoder puts U+FFFD for what it cannot read.
	if bad := strings.IndexRune(text, utf8.RuneError); err != nil || (bad >= 0 && !utf8.Valid(data)) {
		return "", &EncodingError{1 + strings.Count(text[:max(bad, 0)], "\n"), advice}
	}
	if zero := strings.IndexByte(text, 0); zero >= 0 {
		return "", &EncodingError{1 + strings.Count(text[:zero], "\n"), advice}
	}
	return text, nil
}

const advice = "the text is not UTF-8 or UTF-16 with a byte-order mark, and may be in a Windows code page or cut short; save the file as UTF-8"

var lineEndings = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

func normalize(text string) string {
	if strings.Contains(text, "\r") {
		text = lineEndings.Replace(text)
	}
	text = strings.ReplaceAll(text, "\n"+byteOrderMark, "\n") // files joined end to end
	text = strings.TrimLeft(text, byteOrderMark)
	return strings.TrimSuffix(text, "\x1a") // the end-of-file mark of `copy a+b`
}
