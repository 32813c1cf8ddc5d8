package sorting

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/common/directory"
)

func TestOnlyAnOldSambaSortsAccentsFirst(t *testing.T) {
	for version, old := range map[string]bool{"4.9.5-Debian": true, "4.17.12": true, "": true, "4.21.0": false, "4.100.1": false, "5.0.0": false} {
		profile := directory.Samba.StandardProfile()
		profile.RootDSE.Add("vendorVersion", version)
		prepare := sambaText(profile, "")
		assert.Equal(t, old, prepare("é") < prepare("a"), version)
	}
}
