package wire

// SortKey is one key of a sort control. An empty Rule stands for the attribute's own.
type SortKey struct {
	Attribute, Rule string
	Reverse         bool
}

// DecodeSort reads the value of a sort control, which has at least one key.
func DecodeSort(c Control) ([]SortKey, error) {
	const tagOrdering, tagReverse = contextual, contextual | 1
	d := decoder[string]{rest: string(c.Value)}
	list := d.enter(tagSequence)
	var keys []SortKey
	for keys == nil || list.more() {
		fields := list.enter(tagSequence)
		key := SortKey{Attribute: fields.take(tagString)}
		if fields.at(tagOrdering) {
			key.Rule = fields.take(tagOrdering)
		}
		key.Reverse = fields.more() && fields.boolean(tagReverse)
		list.leave(fields)
		keys = append(keys, key)
	}
	return keys, list.err()
}

// Outcome returns a response control that holds only a result code, as those of sorting and of a scoped query do.
func Outcome(oid string, code Code) Control {
	b, start := open(nil, tagSequence)
	return Control{OID: oid, Value: seal(appendInteger(b, tagEnumerated, int(code)), start)}
}

// DecodeOutcome is the reverse of Outcome. What cannot be read counts as success.
func DecodeOutcome(c Control) Code {
	d := decoder[[]byte]{rest: c.Value}
	fields := d.enter(tagSequence)
	return Code(fields.integer(tagEnumerated))
}

// View asks for a window on a sorted list, around a target.
type View struct {
	Before, After int
	// The target is the first entry that does not come before Value or, if that is nil,
	// the one at Offset in a list that the client takes to have Count entries.
	Value         *string
	Offset, Count int
	Context       string
}

const tagByOffset, tagByValue = contextual | constructed, contextual | 1

// DecodeView reads the value of a virtual list view control.
func DecodeView(c Control) (View, error) {
	d := decoder[string]{rest: string(c.Value)}
	fields := d.enter(tagSequence)
	v := View{Before: fields.integer(tagInteger), After: fields.integer(tagInteger)}
	if fields.at(tagByValue) {
		v.Value = new(fields.take(tagByValue))
	} else {
		target := fields.enter(tagByOffset)
		v.Offset, v.Count = target.integer(tagInteger), target.integer(tagInteger)
		fields.leave(target)
	}
	if fields.more() {
		v.Context = fields.take(tagString)
	}
	return v, fields.err()
}

// Control is the reverse of DecodeView.
func (v View) Control(critical bool) Control {
	b, start := open(nil, tagSequence)
	if b = appendInteger(appendInteger(b, tagInteger, v.Before), tagInteger, v.After); v.Value != nil {
		b = appendElement(b, tagByValue, *v.Value)
	} else {
		var target int
		b, target = open(b, tagByOffset)
		b = seal(appendInteger(appendInteger(b, tagInteger, v.Offset), tagInteger, v.Count), target)
	}
	return Control{OIDView, critical, seal(appendOptional(b, tagString, v.Context), start)}
}

// ViewResult tells where in a list the target of a View is, counting from 1.
type ViewResult struct {
	Position, Count int
	Code            Code
	Context         string
}

// Control encodes the result.
func (r ViewResult) Control() Control {
	b, start := open(nil, tagSequence)
	b = appendInteger(appendInteger(b, tagInteger, r.Position), tagInteger, r.Count)
	b = appendOptional(appendInteger(b, tagEnumerated, int(r.Code)), tagString, r.Context)
	return Control{OID: OIDViewResult, Value: seal(b, start)}
}

// DecodeViewResult is the reverse of ViewResult.Control.
func DecodeViewResult(c Control) (ViewResult, error) {
	d := decoder[string]{rest: string(c.Value)}
	fields := d.enter(tagSequence)
	r := ViewResult{Position: fields.integer(tagInteger), Count: fields.integer(tagInteger), Code: Code(fields.integer(tagEnumerated))}
	if fields.more() {
		r.Context = fields.take(tagString)
	}
	return r, fields.err()
}
