package wire

import "slices"

// The controls that ldapd reads or writes.
const (
	OIDPaging          = "1.2.840.113556.1.4.319" // RFC 2696
	OIDAssertion       = "1.3.6.1.1.12"           // RFC 4528
	OIDSort            = "1.2.840.113556.1.4.473" // RFC 2891
	OIDSortResult      = "1.2.840.113556.1.4.474"
	OIDView            = "2.16.840.1.113730.3.4.9" // virtual list view
	OIDViewResult      = "2.16.840.1.113730.3.4.10"
	OIDDeref           = "1.3.6.1.4.1.4203.666.5.16"
	OIDMatchedValues   = "1.2.826.0.1.3344810.2.3"  // RFC 3876
	OIDSubentries      = "1.3.6.1.4.1.4203.1.10.1"  // RFC 3672
	OIDSubentriesOnly  = "1.3.6.1.4.1.7628.5.101.1" // its draft, which has no value
	OIDPreRead         = "1.3.6.1.1.13.1"           // RFC 4527
	OIDPostRead        = "1.3.6.1.1.13.2"
	OIDExtendedDN      = "1.2.840.113556.1.4.529"
	OIDScopedQuery     = "1.2.840.113556.1.4.1504" // attribute-scoped query
	OIDPasswordPolicy  = "1.3.6.1.4.1.42.2.27.8.5.1"
	OIDPasswordExpired = "2.16.840.1.113730.3.4.4"
	OIDNoOp            = "1.3.6.1.4.1.4203.666.5.2" // slapd judges the write, and does not make it
	OIDEffectiveRights = "1.3.6.1.4.1.42.2.27.9.5.2"
)

const tagControls = contextual | constructed

// Control is a control whose value is still encoded. A nil value is absent.
type Control struct {
	OID      string
	Critical bool
	Value    []byte
}

// Controls are the controls of one message.
type Controls []Control

// Find returns the control with this OID.
func (cs Controls) Find(oid string) (Control, bool) {
	for _, c := range cs {
		if c.OID == oid {
			return c, true
		}
	}
	return Control{}, false
}

// Without returns the other controls, leaving cs as it is.
func (cs Controls) Without(oids ...string) Controls {
	return slices.DeleteFunc(slices.Clone(cs), func(c Control) bool { return slices.Contains(oids, c.OID) })
}

// Has reports whether there is a control with any of these OIDs.
func (cs Controls) Has(oids ...string) bool {
	return slices.ContainsFunc(cs, func(c Control) bool { return slices.Contains(oids, c.OID) })
}

// With returns the controls and one more, leaving cs as it is.
func (cs Controls) With(c Control) Controls { return append(slices.Clip(cs), c) }

func decodeControls(d *decoder[[]byte]) Controls {
	// A longer list would cost far more memory than it takes to send.
	const maxControls = 64
	var controls Controls
	list := d.enter(tagControls)
	for list.more() {
		fields := list.enter(tagSequence)
		c := Control{OID: string(fields.take(tagString))}
		if fields.at(tagBoolean) {
			c.Critical = fields.boolean(tagBoolean)
		}
		if fields.more() {
			c.Value = append([]byte{}, fields.take(tagString)...)
		}
		list.leave(fields)
		if controls = append(controls, c); len(controls) > maxControls {
			list.fail()
		}
	}
	d.leave(list)
	return controls
}

func (cs Controls) append(b []byte) []byte {
	if len(cs) == 0 {
		return b
	}
	b, list := open(b, tagControls)
	for _, c := range cs {
		var start int
		b, start = open(b, tagSequence)
		b = appendElement(b, tagString, c.OID)
		if c.Critical {
			b = appendBoolean(b, tagBoolean, true)
		}
		if c.Value != nil {
			b = appendElement(b, tagString, c.Value)
		}
		b = seal(b, start)
	}
	return seal(b, list)
}

// Page is the value of a paging control. An empty cookie starts a search, or says that it has ended.
type Page struct {
	Size   int
	Cookie string
}

// DecodePage reads the value of a paging control.
func DecodePage(c Control) (Page, error) {
	d := decoder[[]byte]{rest: c.Value}
	fields := d.enter(tagSequence)
	page := Page{fields.integer(tagInteger), string(fields.take(tagString))}
	return page, fields.err()
}

// Control encodes the page.
func (p Page) Control(critical bool) Control {
	b, start := open(nil, tagSequence)
	b = appendInteger(b, tagInteger, p.Size)
	return Control{OIDPaging, critical, seal(appendElement(b, tagString, p.Cookie), start)}
}

// DemandNewPassword reports whether the controls of a bind's result say that the password has expired or was reset.
func (cs Controls) DemandNewPassword() bool {
	const warning, fault, expired, changeAfterReset = contextual | constructed, contextual | 1, 0, 2
	if cs.Has(OIDPasswordExpired) {
		return true
	}
	policy, _ := cs.Find(OIDPasswordPolicy)
	d := decoder[[]byte]{rest: policy.Value}
	fields := d.enter(tagSequence)
	if fields.at(warning) {
		fields.next()
	}
	return fields.at(fault) && slices.Contains([]int{expired, changeAfterReset}, fields.integer(fault))
}
