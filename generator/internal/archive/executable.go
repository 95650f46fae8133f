package archive

import (
	"bytes"
	"debug/elf"
	"debug/macho"
	"debug/pe"
	"encoding/binary"
	"slices"
)

// headSize covers the header of an executable, a PE file's DOS stub included.
const headSize = 2048

// Target is what an executable was built for. Arch is empty where it is not one that is told apart here.
type Target struct {
	// OS is "darwin", "windows", "freebsd", or "" for an ELF file that does not say.
	OS   string
	Arch string
}

// Runs reports whether the target is the platform with these names.
func (t Target) Runs(os, arch string) bool {
	sameOS := t.OS == os || t.OS == "" && os != "darwin" && os != "windows"
	known := slices.Contains([]string{"amd64", "386", "arm", "arm64"}, arch)
	return sameOS && (t.Arch == arch || t.Arch == "" && !known)
}

func (t Target) String() string {
	name := map[string]string{"": "Linux or Unix", "darwin": "macOS", "windows": "Windows", "freebsd": "FreeBSD"}[t.OS]
	if t.Arch == "" {
		return name + " on another architecture"
	}
	return name + " on " + t.Arch
}

// Executable reads the targets from the head of an ELF, Mach-O or PE file. A script has none. The debug
// packages would need the whole file unpacked.
func Executable(head []byte) []Target {
	if len(head) < 20 {
		return nil
	}
	little, big := binary.LittleEndian, binary.BigEndian
	switch {
	case bytes.HasPrefix(head, []byte(elf.ELFMAG)):
		machine := elf.Machine(little.Uint16(head[18:])) // The four that are told apart are little-endian.
		t := Target{Arch: map[elf.Machine]string{elf.EM_X86_64: "amd64", elf.EM_386: "386", elf.EM_ARM: "arm", elf.EM_AARCH64: "arm64"}[machine]}
		if elf.OSABI(head[elf.EI_OSABI]) == elf.ELFOSABI_FREEBSD {
			t.OS = "freebsd"
		}
		return []Target{t}
	case little.Uint32(head) == macho.Magic64, little.Uint32(head) == macho.Magic32:
		return []Target{machoTarget(little.Uint32(head[4:]))}
	case big.Uint32(head) == macho.MagicFat && big.Uint32(head[4:]) < 20: // A Java class has the same magic.
		var targets []Target
		for i := range int(big.Uint32(head[4:])) {
			if at := 8 + 20*i; at+4 <= len(head) {
				targets = append(targets, machoTarget(big.Uint32(head[at:])))
			}
		}
		return targets
	case bytes.HasPrefix(head, []byte("MZ")) && len(head) >= 64:
		at := int64(little.Uint32(head[60:]))
		if at+6 > int64(len(head)) || string(head[at:at+4]) != "PE\x00\x00" {
			return nil
		}
		return []Target{{"windows", map[uint16]string{
			pe.IMAGE_FILE_MACHINE_AMD64: "amd64", pe.IMAGE_FILE_MACHINE_I386: "386",
			pe.IMAGE_FILE_MACHINE_ARMNT: "arm", pe.IMAGE_FILE_MACHINE_ARM64: "arm64",
		}[little.Uint16(head[at+4:])]}}
	}
	return nil
}

func machoTarget(cpu uint32) Target {
	return Target{"darwin", map[macho.Cpu]string{macho.CpuAmd64: "amd64", macho.Cpu386: "386", macho.CpuArm: "arm", macho.CpuArm64: "arm64"}[macho.Cpu(cpu)]}
}
