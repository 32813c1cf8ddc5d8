package cow

// Allocator hands out small numbers, and takes them back for reuse. Of its copies, only the newest may be used.
type Allocator struct {
	next uint32
	free []uint32
}

// Take returns a number that is not in use.
func (a *Allocator) Take() uint32 {
	if last := len(a.free) - 1; last >= 0 {
		n := a.free[last]
		a.free = a.free[:last]
		return n
	}
	return a.TakeUnused()
}

// TakeUnused returns a number that has never been in use.
func (a *Allocator) TakeUnused() uint32 {
	a.next++
	return a.next - 1
}

// Release gives a number back.
func (a *Allocator) Release(n uint32) { a.free = append(a.free, n) }
