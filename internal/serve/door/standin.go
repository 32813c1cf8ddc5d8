package door

import (
	"crypto/rand"
	"strings"

	"github.com/google/uuid"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Only the upstream knows how it answers for a name that is not in use: the code, the matched DN and the words depend
// on the server and on its access rules. So a request about an outsider goes there with a stand-in, a name that nothing has.

var nobody = strings.ToLower(rand.Text())

// Nobody returns a DN below an entry that no entry has.
func Nobody(parent directory.DN) directory.DN { return parent.Child("cn", nobody) }

// NoAlias is the same in Active Directory's "<GUID=…>" form.
var NoAlias = "<GUID=" + uuid.NewString() + ">"

// StandIn returns the name to send in place of one that the door hides.
func (d *Door) StandIn(dn directory.DN) (standIn directory.DN, hidden bool) {
	at := d.hiddenAt(dn.Key())
	if at == "" {
		return dn, false
	}
	top := dn
	for top.Key() != at {
		top = top.Parent()
	}
	return dn.Moved(top, top.Parent().Child(top.RDN().Attribute, nobody)), true
}

// Restore puts the client's name back where the upstream's words repeat the stand-in.
func Restore(result wire.Result, standIn, name string) wire.Result {
	if standIn == name {
		return result
	}
	result.Message = strings.ReplaceAll(result.Message, standIn, name)
	if strings.Contains(strings.ToLower(result.Message), nobody) { // in another spelling
		result.Message = ""
	}
	return result
}
