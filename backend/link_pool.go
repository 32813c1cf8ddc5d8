package backend

// linkPool keeps clients' upstream connections for reuse.
type linkPool struct{}

func (p *linkPool) close() {}
