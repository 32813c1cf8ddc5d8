package state

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
	"ldapd/internal/index/ledger"
)

// While the disk is full, the state file lacks the latest leaves, and a restart into a hold would bring those people
// back. So they go to a small file whose room was taken beforehand, and which is only ever overwritten in place:
// the format's line, a CRC-32C and a length of four bytes each, and the leaves as codec.go packs them.
const (
	unwrittenName   = "unwritten"
	unwrittenFormat = "ldapd-unwritten 1\n"
	unwrittenSize   = 64 << 10
)

// reserveUnwritten keeps what the file says. Without room it does nothing: serving does not depend on it.
func reserveUnwritten(dir string) {
	path := filepath.Join(dir, unwrittenName)
	if info, err := os.Stat(path); err != nil || info.Size() < unwrittenSize {
		_ = os.WriteFile(path, append(packUnwritten(nil), make([]byte, unwrittenSize)...), 0o600)
		giveToFolderOwner(path)
	}
}

func packUnwritten(leaves map[string]*roaring.Bitmap) []byte {
	packed := pack(nil, &leaves, (*codec).leaves)
	if len(packed) > unwrittenSize {
		return packUnwritten(everyone())
	}
	head := binary.BigEndian.AppendUint32([]byte(unwrittenFormat), crc32.Checksum(packed, castagnoli))
	return append(binary.BigEndian.AppendUint32(head, uint32(len(packed))), packed...)
}

// everyone stands for leaves that are not known. It is better to hold none than to undo one.
func everyone() map[string]*roaring.Bitmap {
	const people = 1 << 26
	return map[string]*roaring.Bitmap{ledger.AllGroups: roaring.Flip(roaring.New(), 0, people)}
}

func writeUnwritten(dir string, leaves map[string]*roaring.Bitmap) error {
	out, err := os.OpenFile(filepath.Join(dir, unwrittenName), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = out.Write(packUnwritten(leaves))
	return errors.Join(err, out.Sync(), out.Close())
}

func readUnwritten(dir string) map[string]*roaring.Bitmap {
	data, _ := os.ReadFile(filepath.Join(dir, unwrittenName))
	data, found := bytes.CutPrefix(data, []byte(unwrittenFormat))
	if !found || len(data) < unwrittenSize {
		return nil // it was never made whole, and so never written to
	}
	sum, packed := binary.BigEndian.Uint32(data), data[8:]
	packed = packed[:min(int(binary.BigEndian.Uint32(data[4:])), len(packed))]
	if leaves, ok := unpack(string(packed), format, (*codec).leaves); ok && crc32.Checksum(packed, castagnoli) == sum {
		return *leaves
	}
	return everyone()
}

func (c *codec) leaves(byGroup *map[string]*roaring.Bitmap) { dictionary(c, byGroup, (*codec).bitmap) }

// noteUnwritten brings that file in line with what the state file lacks. caughtUp is set once the state file has taken in
// what the run before left there.
func (s *store) noteUnwritten(caughtUp bool) {
	changes, inherited := s.unwritten.changes, s.book.Unwritten
	if caughtUp {
		s.book.Unwritten = nil
	}
	if len(changes) == s.noted && len(inherited) == len(s.book.Unwritten) {
		return
	}
	leaves := maps.Collect(maps.All(s.book.Unwritten))
	for _, c := range changes {
		if !c.Joined {
			leaves[c.Group] = roaring.Or(cmp.Or(leaves[c.Group], cow.Nobody), c.People)
		}
	}
	if writeUnwritten(s.file.dir(), leaves) == nil {
		s.noted = len(changes)
	}
}
