package probe

import (
	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

// Extended operations.
const (
	StartTLSOID       = "1.3.6.1.4.1.1466.20037"
	WhoAmIOID         = "1.3.6.1.4.1.4203.1.11.3"
	PasswordModifyOID = "1.3.6.1.4.1.4203.1.11.1"
)

// A Control is one of a request or of a reply. An empty value is left out.
type Control struct {
	OID      string
	Critical bool
	Value    string
}

// Controls that clients commonly send, none of them critical.
var (
	ManageDsaIT    = Control{OID: ldap.ControlTypeManageDsaIT}
	PasswordPolicy = Control{OID: ldap.ControlTypeBeheraPasswordPolicy}
	// Unknown is a control that no server has.
	Unknown = Control{OID: "1.3.6.1.4.1.32473.9"}
)

// Paging is the paged results control (RFC 2696).
func Paging(size int, cookie string) Control {
	return Control{OID: ldap.ControlTypePaging, Value: encoded(integer(int64(size)), text(cookie))}
}

// Critical returns the control marked critical.
func Critical(c Control) Control {
	c.Critical = true
	return c
}

func encodeControls(controls []Control) *ber.Packet {
	list := constructed(ber.ClassContext, 0)
	for _, c := range controls {
		control := sequence(text(c.OID))
		if c.Critical {
			control.AppendChild(boolean(true))
		}
		if c.Value != "" {
			control.AppendChild(text(c.Value))
		}
		list.AppendChild(control)
	}
	return list
}

func decodeControls(list *ber.Packet) map[string]string {
	controls := map[string]string{}
	for _, control := range list.Children {
		oid, value := content(control.Children[0]), ""
		if last := control.Children[len(control.Children)-1]; len(control.Children) > 1 && last.Tag == ber.TagOctetString {
			value = content(last)
		}
		controls[oid] = value
	}
	return controls
}

// Assert is the assertion control (RFC 4528). It panics on a filter that does not parse.
func Assert(filter string) Control {
	packet, err := ldap.CompileFilter(filter)
	if err != nil {
		panic(err)
	}
	return Control{OID: "1.3.6.1.1.12", Value: string(packet.Bytes())}
}
