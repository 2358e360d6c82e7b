package codec

// expandLZF appends to dst[:0] what src expands to, and reports whether that is
// exactly size bytes. The output grows as it is produced, since size may be a lie.
//
//	000LLLLL                      L+1 literal bytes follow
//	LLLddddd dddddddd             repeat L+2 bytes from d+1 back
//	111ddddd LLLLLLLL dddddddd    repeat L+9 bytes from d+1 back
func expandLZF(dst, src []byte, size uint64) ([]byte, bool) {
	dst = dst[:0]
	for len(src) > 0 && uint64(len(dst)) < size {
		control := int(src[0])
		src = src[1:]
		if control < 1<<5 {
			if control >= len(src) {
				return dst, false
			}
			dst, src = append(dst, src[:control+1]...), src[control+1:]
			continue
		}
		length := control>>5 + 2
		if control>>5 == 7 && len(src) > 0 {
			length, src = length+int(src[0]), src[1:]
		}
		if len(src) == 0 {
			return dst, false
		}
		from := len(dst) - (control&0x1f<<8 | int(src[0])) - 1
		if from < 0 {
			return dst, false
		}
		// A run may overlap its own output, which then repeats.
		for src = src[1:]; length > 0; {
			n := min(length, len(dst)-from)
			dst, length = append(dst, dst[from:from+n]...), length-n
		}
	}
	return dst, len(src) == 0 && uint64(len(dst)) == size
}
