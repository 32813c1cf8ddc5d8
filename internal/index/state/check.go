package state

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
)

// checkHeader comes before SQLite, which would throw away the log of an empty file, and cannot say why
// a file does not open. The process must have no connection: closing the file would drop its locks.
func (f file) checkHeader() error {
	in, err := os.Open(string(f))
	if err != nil {
		return err
	}
	defer in.Close()
	var header struct {
		Magic                   [16]byte
		_                       [44]byte
		Version, _, Application int32
	}
	err = binary.Read(in, binary.BigEndian, &header)
	if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
		return err
	} else if err != nil || string(header.Magic[:]) != "SQLite format 3\x00" {
		return fmt.Errorf("%w: it is no SQLite database", ErrDamaged)
	}
	return judgeFormat(header.Application, header.Version)
}

// checkFormat sees what is in the log too.
func checkFormat(ctx context.Context, q querier) (version int32, err error) {
	var application int32
	if err := q.QueryRowContext(ctx, "SELECT * FROM pragma_application_id, pragma_user_version").Scan(&application, &version); err != nil {
		return 0, err
	}
	return version, judgeFormat(application, version)
}

func judgeFormat(application, version int32) error {
	switch {
	case application != applicationID || version < 1:
		return fmt.Errorf("%w: it is not ldapd's", ErrDamaged)
	case version > format:
		return fmt.Errorf("%w: it has format %d, and this one reads format %d", ErrNewer, version, format)
	}
	return nil
}

// checkPages reads the whole file.
func checkPages(ctx context.Context, q querier) error {
	var finding string
	if err := q.QueryRowContext(ctx, "PRAGMA quick_check(1)").Scan(&finding); err != nil || finding == "ok" {
		return err
	}
	return fmt.Errorf("%w: %s", ErrDamaged, strings.Join(strings.Fields(finding), " "))
}
