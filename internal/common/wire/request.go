package wire

import "bytes"

// The extended operations that ldapd knows.
const (
	OIDStartTLS       = "1.3.6.1.4.1.1466.20037"
	OIDDisconnection  = "1.3.6.1.4.1.1466.20036"
	OIDWhoAmI         = "1.3.6.1.4.1.4203.1.11.3"
	OIDPasswordModify = "1.3.6.1.4.1.4203.1.11.1"
)

// Bind is a bind request.
type Bind struct {
	Version        int
	Name, Password string
	Simple         bool   // false for SASL and every other method
	Mechanism      string // of a SASL bind
	Credentials    []byte // of a SASL bind; nil is absent
	Controls       Controls
}

const tagSASL = contextual | constructed | 3

// DecodeBind reads a bind request.
func DecodeBind(m Message) (*Bind, error) {
	d := decoder[[]byte]{rest: m.Body}
	bind := &Bind{Version: d.integer(tagInteger), Name: string(d.take(tagString)), Controls: m.Controls}
	switch method, content := d.next(); method {
	case contextual:
		bind.Simple, bind.Password = true, string(content)
	case tagSASL:
		sasl := decoder[[]byte]{rest: content}
		if bind.Mechanism = string(sasl.take(tagString)); sasl.more() {
			bind.Credentials = bytes.Clone(sasl.take(tagString))
		}
		d.leave(sasl)
	}
	return bind, d.err()
}

// Message encodes a simple or SASL bind of version 3.
func (b *Bind) Message() Message {
	body := appendInteger(make([]byte, 0, len(b.Name)+len(b.Password)+16), tagInteger, 3)
	body = appendElement(body, tagString, b.Name)
	if b.Mechanism == "" {
		return Message{Op: OpBind, Body: appendElement(body, contextual, b.Password), Controls: b.Controls}
	}
	body, sasl := open(body, tagSASL)
	if body = appendElement(body, tagString, b.Mechanism); b.Credentials != nil {
		body = appendElement(body, tagString, b.Credentials)
	}
	return Message{Op: OpBind, Body: seal(body, sasl), Controls: b.Controls}
}

// Compare is a compare request.
type Compare struct {
	DN, Attribute, Value string
}

// DecodeCompare reads a compare request.
func DecodeCompare(m Message) (Compare, error) {
	d := decoder[string]{rest: string(m.Body)}
	dn := d.take(tagString)
	assertion := d.enter(tagSequence)
	c := Compare{dn, assertion.take(tagString), assertion.take(tagString)}
	return c, assertion.err()
}

// Message encodes the request.
func (c Compare) Message() Message {
	b, start := open(appendElement(nil, tagString, c.DN), tagSequence)
	b = appendElement(appendElement(b, tagString, c.Attribute), tagString, c.Value)
	return Message{Op: OpCompare, Body: seal(b, start)}
}

// Extended is an extended request. A nil value is absent.
type Extended struct {
	Name  string
	Value []byte
}

// DecodeExtended reads an extended request, whose value refers to the message's bytes.
func DecodeExtended(m Message) (Extended, error) {
	d := decoder[[]byte]{rest: m.Body}
	e := Extended{Name: string(d.take(contextual))}
	if d.more() {
		e.Value = d.take(contextual | 1)
	}
	return e, d.err()
}

// Message encodes the request.
func (e Extended) Message() Message {
	b := appendElement(nil, contextual, e.Name)
	if e.Value != nil {
		b = appendElement(b, contextual|1, e.Value)
	}
	return Message{Op: OpExtended, Body: b}
}

// PasswordOwner returns whose password a Password Modify request changes, or "" for the client's own.
func (e Extended) PasswordOwner() string {
	d := decoder[[]byte]{rest: e.Value}
	fields := d.enter(tagSequence)
	return string(fields.take(contextual))
}

// Write holds the names in an add, modify, delete or rename request.
type Write struct {
	DN          string
	NewRDN      string  // of a rename
	NewSuperior *string // of a rename that moves the entry
}

// DecodeWrite reads the names in a write. The rest is for the upstream to judge.
func DecodeWrite(m Message) (Write, error) {
	if m.Op == OpDelete {
		return Write{DN: string(m.Body)}, nil
	}
	d := decoder[[]byte]{rest: m.Body}
	w := Write{DN: string(d.take(tagString))}
	if m.Op == OpRename {
		w.NewRDN = string(d.take(tagString))
		if d.boolean(tagBoolean); d.more() {
			w.NewSuperior = new(string(d.take(contextual)))
		}
	}
	return w, d.err()
}

// DecodeAbandon returns the ID of the request to abandon.
func DecodeAbandon(m Message) (int, bool) { return parseInteger(m.Body) }

// Abandon encodes a request to abandon another.
func Abandon(id int) Message {
	return Message{Op: OpAbandon, Body: appendInteger(nil, tagInteger, id)[2:]}
}
