package directory

import (
	"encoding/hex"
	"strings"
)

// ParseExtendedDN reads the names "<GUID=…>" and "<SID=…>" that AD takes in place of a DN, in text or in hex. It
// returns the attribute that holds the identifier, and its binary value. What follows a ";" is ignored, as on AD.
func ParseExtendedDN(name string) (attribute, value string, ok bool) {
	form, rest, closed := strings.Cut(strings.TrimSpace(name), ">")
	if !closed || rest != "" && rest[0] != ';' {
		return "", "", false
	}
	kind, text, _ := strings.Cut(form, "=")
	parse, format := ParseGUID, FormatGUID
	switch strings.ToUpper(kind) {
	case "<GUID":
		attribute = "objectGUID"
	case "<SID":
		attribute, parse, format = "objectSid", ParseSID, FormatSID
	default:
		return "", "", false
	}
	if value, ok = parse(text); ok {
		return attribute, value, true
	}
	binary, err := hex.DecodeString(text)
	_, ok = format(string(binary))
	return attribute, string(binary), ok && err == nil
}
