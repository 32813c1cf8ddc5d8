package directory

import (
	"encoding/binary"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"
)

// A binary SID is a revision, a count, a 48-bit big-endian authority, and little-endian 32-bit parts.
const (
	sidHeader   = 8
	maxSIDParts = 15
)

// ParseSID turns "S-1-5-21-…" into the binary value of objectSid.
func ParseSID(text string) (string, bool) {
	rest, ok := strings.CutPrefix(strings.ToUpper(text), "S-1-")
	parts := strings.Split(rest, "-")
	authority, err := strconv.ParseUint(parts[0], 10, 48)
	if !ok || err != nil || len(parts)-1 > maxSIDParts {
		return "", false
	}
	sid := binary.BigEndian.AppendUint64(nil, authority)
	sid[0], sid[1] = 1, byte(len(parts)-1)
	for _, part := range parts[1:] {
		n, err := strconv.ParseUint(part, 10, 32)
		if err != nil {
			return "", false
		}
		sid = binary.LittleEndian.AppendUint32(sid, uint32(n))
	}
	return string(sid), true
}

// FormatSID turns a binary SID into its text.
func FormatSID(value string) (string, bool) {
	sid := []byte(value)
	if len(sid) < sidHeader || sid[0] != 1 || len(sid) != sidHeader+4*int(sid[1]) {
		return "", false
	}
	text := "S-1-" + strconv.FormatUint(binary.BigEndian.Uint64(sid)&(1<<48-1), 10)
	for part := range slices.Chunk(sid[sidHeader:], 4) {
		text += "-" + strconv.FormatUint(uint64(binary.LittleEndian.Uint32(part)), 10)
	}
	return text, true
}

// ParseGUID turns the dashed text of a GUID into the binary value of objectGUID.
func ParseGUID(text string) (string, bool) {
	id, err := uuid.Parse(text)
	if err != nil || !strings.Contains(text, "-") {
		return "", false
	}
	id = swapGUID(id)
	return string(id[:]), true
}

// FormatGUID turns a binary objectGUID into its dashed text.
func FormatGUID(value string) (string, bool) {
	id, err := uuid.FromBytes([]byte(value))
	return swapGUID(id).String(), err == nil
}

// swapGUID converts either way: Windows stores the first three fields little-endian.
func swapGUID(id uuid.UUID) uuid.UUID {
	slices.Reverse(id[0:4])
	slices.Reverse(id[4:6])
	slices.Reverse(id[6:8])
	return id
}

// FormatID returns a value of the IDAttribute as admins write it.
func (p *Product) FormatID(value string) string {
	if text, ok := FormatGUID(value); ok && p.SIDs {
		return text
	}
	return value
}

// ParseID undoes FormatID.
func (p *Product) ParseID(text string) string {
	if value, ok := ParseGUID(text); ok && p.SIDs {
		return value
	}
	return text
}
