package push

import (
	"encoding/base64"
	"slices"
	"strings"

	"ldapd/internal/common/wire"
)

var verbs = map[wire.ChangeKind]string{wire.AddValues: "add", wire.DeleteValues: "delete"}

// LDIF returns the requests that would bring the group up to date, as ldapmodify reads them (RFC 2849).
func (o Outcome) LDIF() string {
	var out strings.Builder
	for batch := range slices.Chunk(o.edits, batchSize) {
		out.WriteString(ldifLine("dn", o.DN) + "changetype: modify\n")
		for _, change := range request(o.DN, batch).Changes {
			out.WriteString(ldifLine(verbs[change.Kind], change.Attribute))
			for _, value := range change.Values {
				out.WriteString(ldifLine(change.Attribute, value))
			}
			out.WriteString("-\n")
		}
		out.WriteString("\n")
	}
	return out.String()
}

// ldifLine encodes any value that could be read as more than text, or as other text.
func ldifLine(name, value string) string {
	unsafe := strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' })
	if unsafe || strings.TrimLeft(value, " :<") != value || strings.HasSuffix(value, " ") {
		return name + ":: " + base64.StdEncoding.EncodeToString([]byte(value)) + "\n"
	}
	return name + ": " + value + "\n"
}
