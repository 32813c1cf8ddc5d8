package probe

import ber "github.com/go-asn1-ber/asn1-ber"

func constructed(class ber.Class, tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	packet := ber.Encode(class, ber.TypeConstructed, tag, nil, "")
	for _, child := range children {
		packet.AppendChild(child)
	}
	return packet
}

func application(tag ber.Tag, children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassApplication, tag, children...)
}

func sequence(children ...*ber.Packet) *ber.Packet {
	return constructed(ber.ClassUniversal, ber.TagSequence, children...)
}

// encoded returns the bytes of a sequence, as a control's value holds them.
func encoded(children ...*ber.Packet) string { return string(sequence(children...).Bytes()) }

func attribute(name string, values []string) *ber.Packet {
	return sequence(text(name), constructed(ber.ClassUniversal, ber.TagSet, texts(values)...))
}

func text(s string) *ber.Packet {
	return ber.NewString(ber.ClassUniversal, ber.TypePrimitive, ber.TagOctetString, s, "")
}

func texts(values []string) []*ber.Packet {
	packets := make([]*ber.Packet, len(values))
	for i, value := range values {
		packets[i] = text(value)
	}
	return packets
}

func field(tag ber.Tag, s string) *ber.Packet {
	return ber.NewString(ber.ClassContext, ber.TypePrimitive, tag, s, "")
}

// withField appends an optional field, unless it is empty.
func withField(packet *ber.Packet, tag ber.Tag, s string) *ber.Packet {
	if s != "" {
		packet.AppendChild(field(tag, s))
	}
	return packet
}

func integer(n int64) *ber.Packet {
	return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagInteger, n, "")
}

func enumerated(n int64) *ber.Packet {
	return ber.NewInteger(ber.ClassUniversal, ber.TypePrimitive, ber.TagEnumerated, n, "")
}

func boolean(b bool) *ber.Packet {
	return ber.NewLDAPBoolean(ber.ClassUniversal, ber.TypePrimitive, ber.TagBoolean, b, "")
}

func content(packet *ber.Packet) string { return packet.Data.String() }

func contents(list *ber.Packet) []string {
	values := make([]string, len(list.Children))
	for i, child := range list.Children {
		values[i] = content(child)
	}
	return values
}

func number(packet *ber.Packet) int64 {
	n, _ := packet.Value.(int64)
	return n
}
