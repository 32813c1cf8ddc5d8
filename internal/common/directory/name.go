package directory

import "strings"

// AsDN reads text that may be a DN or may be a plain name.
func AsDN(text string) (DN, bool) {
	if !strings.Contains(text, "=") {
		return DN{}, false
	}
	dn, err := ParseDN(text)
	return dn, err == nil
}

// FirstValue returns the normalized value of a key's first RDN.
func (k Key) FirstValue() string {
	rdn, _, _ := strings.Cut(string(k), ",")
	if strings.Contains(rdn, `\`) {
		dn, _ := AsDN(rdn)
		return dn.RDN().Value
	}
	_, value, _ := strings.Cut(rdn, "=")
	return value
}
