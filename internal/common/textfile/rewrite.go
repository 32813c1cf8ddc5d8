package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

// Rewrite gives a file another text, in the encoding and with the line endings that it has. It writes in place, which
// keeps the owner, the permissions and any links. Meanwhile a hidden copy beside it has the old text.
func Rewrite(path, text string) error {
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	data, err := encodeLike(old, text)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	backup, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".before-*")
	if err != nil {
		return err
	}
	if err := errors.Join(fill(backup, old), backup.Close()); err != nil {
		return errors.Join(err, os.Remove(backup.Name()))
	}
	if err := fill(file, data); err != nil {
		return fmt.Errorf("%w; its old text is in %s", err, backup.Name())
	}
	return os.Remove(backup.Name())
}

func fill(file *os.File, data []byte) error {
	if _, err := file.Write(data); err != nil {
		return err
	}
	return errors.Join(file.Truncate(int64(len(data))), file.Sync())
}

// encodeLike undoes Decode. Of mixed line endings it takes the commonest.
func encodeLike(model []byte, text string) (data []byte, err error) {
	wide := map[string]encoding.Encoding{
		"\xff\xfe": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"\xfe\xff": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	}[string(model[:min(len(model), 2)])]
	if wide != nil {
		if model, err = wide.NewDecoder().Bytes(model); err != nil {
			return nil, err
		}
	}
	count := func(ending string) int { return bytes.Count(model, []byte(ending)) }
	if 2*count("\r\n") > count("\n") {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	} else if count("\r") > count("\n") {
		text = strings.ReplaceAll(text, "\n", "\r")
	}
	if bytes.HasPrefix(model, []byte(byteOrderMark)) {
		text = byteOrderMark + text
	}
	if wide != nil {
		return wide.NewEncoder().Bytes([]byte(text))
	}
	return []byte(text), nil
}
