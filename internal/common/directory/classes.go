package directory

import "slices"

// ClassesWith returns, sorted, the object classes that themselves require or allow one of the attributes.
func (s *Schema) ClassesWith(attributes ...string) []string {
	wanted := s.Select(attributes)
	var names []string
	for _, class := range s.classesByName {
		if slices.ContainsFunc(class.attributes, wanted.Names) {
			names = append(names, class.names[len(class.names)-1])
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// AuxiliaryClass returns the schema's spelling of a class, if any entry may have it beside its own.
func (s *Schema) AuxiliaryClass(name string) (spelt string, found bool) {
	if class := s.class(name); class != nil && class.auxiliary {
		return class.name, true
	}
	return name, false
}
