// Package tcp makes TCP connections cheaper for short exchanges.
//
// Go takes every read and write for a call that may block, and has a monitor thread hand the processor to another thread
// if one lasts 20 µs. Its sockets never block, but a write that wakes its reader often lasts that long, and the thread
// switches then slow binds by about a tenth. The calls here keep the processor.
package tcp
