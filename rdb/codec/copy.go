package codec

// CopyTo passes all the input that is left to enc.
func (d *Decoder) CopyTo(enc *Encoder) {
	for ; !d.Done(); d.window = nil {
		enc.Raw(d.window)
	}
}
