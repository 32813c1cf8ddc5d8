package wire

// ChangeKind says what a Change does with its values.
type ChangeKind int

// The kinds that ldapd itself sends.
const (
	AddValues     ChangeKind = 0
	DeleteValues  ChangeKind = 1
	ReplaceValues ChangeKind = 2
)

// Change is one part of a modify request.
type Change struct {
	Kind      ChangeKind
	Attribute string
	Values    []string
}

// Modify is a modify request. Its changes are made in order, and all or none.
type Modify struct {
	DN      string
	Changes []Change
}

// DecodeModify reads a modify request.
func DecodeModify(m Message) (Modify, error) {
	d := decoder[[]byte]{rest: m.Body}
	request := Modify{DN: string(d.take(tagString))}
	list := d.enter(tagSequence)
	for list.more() {
		fields := list.enter(tagSequence)
		kind := ChangeKind(fields.integer(tagEnumerated))
		attribute := fields.enter(tagSequence)
		request.Changes = append(request.Changes, Change{kind, string(attribute.take(tagString)), attribute.strings(tagSet)})
		fields.leave(attribute)
		list.leave(fields)
	}
	d.leave(list)
	return request, d.err()
}

// Message encodes the request.
func (m Modify) Message() Message {
	b, list := open(appendElement(nil, tagString, m.DN), tagSequence)
	for _, change := range m.Changes {
		fields := appendInteger(nil, tagEnumerated, int(change.Kind))
		b = appendElement(b, tagSequence, AppendAttribute(fields, change.Attribute, change.Values))
	}
	return Message{Op: OpModify, Body: seal(b, list)}
}
