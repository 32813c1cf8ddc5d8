package wire

// Target returns the name of the entry that a compare, a write or a change of password is about, or "".
func Target(m Message) (string, error) {
	if m.Op != OpExtended {
		request, err := DecodeWrite(m)
		return request.DN, err
	}
	request, err := DecodeExtended(m)
	if request.Name != OIDPasswordModify {
		return "", err
	}
	return request.PasswordOwner(), err
}

// Retarget returns the request about another entry. It takes one that Target has read.
func Retarget(m Message, name string) Message {
	if old, _ := Target(m); old == name {
		return m
	}
	switch m.Op {
	case OpDelete:
		m.Body = []byte(name)
	case OpExtended:
		request, _ := DecodeExtended(m)
		d := decoder[[]byte]{rest: request.Value}
		request.Value = appendElement(nil, tagSequence, withFirst(d.take(tagSequence), contextual, name))
		m.Body = request.Message().Body
	default:
		m.Body = withFirst(m.Body, tagString, name)
	}
	return m
}

func withFirst(fields []byte, tag byte, text string) []byte {
	d := decoder[[]byte]{rest: fields}
	d.take(tag)
	return append(appendElement(nil, tag, text), d.rest...)
}

// DecodeChanges is DecodeModify, but also reads an add request, as changes that each add values.
func DecodeChanges(m Message) (Modify, error) {
	if m.Op != OpAdd {
		return DecodeModify(m)
	}
	d := decoder[[]byte]{rest: m.Body}
	request := Modify{DN: string(d.take(tagString))}
	list := d.enter(tagSequence)
	for list.more() {
		attribute := list.enter(tagSequence)
		request.Changes = append(request.Changes, Change{AddValues, string(attribute.take(tagString)), attribute.strings(tagSet)})
		list.leave(attribute)
	}
	d.leave(list)
	return request, d.err()
}
