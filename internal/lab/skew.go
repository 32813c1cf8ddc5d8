package lab

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// BinaryWithClock returns a copy of Binary whose clock is ahead by some whole seconds, or behind. Go reads the clock without
// the C library, so libfaketime cannot do that. The copy has another value for a constant that time.Now adds.
func BinaryWithClock(t T, ahead time.Duration) string {
	t.Helper()
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skipf("a clock is only set wrong on linux/amd64")
	}
	program, err := os.ReadFile(Binary(t))
	must(t, err)
	file, err := elf.NewFile(bytes.NewReader(program))
	must(t, err)
	symbols, err := file.Symbols()
	must(t, err)
	now := symbols[slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "time.Now" })]
	section := file.Sections[now.Section]
	code := program[now.Value-section.Addr+section.Offset:][:now.Size]

	epoch := -time.Date(1885, 1, 1, 0, 0, 0, 0, time.UTC).Unix() // from which a Time counts
	was, is := binary.LittleEndian.AppendUint32(nil, uint32(epoch)), binary.LittleEndian.AppendUint32(nil, uint32(epoch+int64(ahead.Seconds())))
	if !bytes.Contains(code, was) {
		t.Fatalf("time.Now no longer adds the seconds from 1885 to 1970")
	}
	copy(code, bytes.ReplaceAll(code, was, is))
	path := filepath.Join(Dir(t), "ldapd")
	syscall.ForkLock.RLock() // a child that had the file open for writing would keep it from being run
	defer syscall.ForkLock.RUnlock()
	must(t, os.WriteFile(path, program, 0o700))
	return path
}
