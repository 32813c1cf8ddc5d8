package wire

import "slices"

// OIDPaging is the paged results control of RFC 2696.
const OIDPaging = "1.2.840.113556.1.4.319"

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
func (cs Controls) Without(oid string) Controls {
	return slices.DeleteFunc(slices.Clone(cs), func(c Control) bool { return c.OID == oid })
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
