package property

// Field is one step of a property: where the values of an entry come from, and their type.
type Field struct {
	// Layout is how dates and times are stored. See ReadMoment.
	Layout string
}
