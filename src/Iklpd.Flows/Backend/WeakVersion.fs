/// TorchSharp's Linux library asks libstdc++ for a symbol version that older systems lack, only because of a marker
/// symbol that nothing calls. Flagging that request as weak lets it load.
module internal Iklpd.Flows.WeakVersion

open System
open System.Text

/// std::ios_base_library_init()
[<Literal>]
let private Marker = "_ZSt21ios_base_library_initv"

type private Section =
    {
        Kind: int
        Start: int
        Size: int
        Link: int
        Info: int
    }

let private int16At (elf: byte[]) (place: int) : int = int (BitConverter.ToUInt16(elf, place))
let private int32At (elf: byte[]) (place: int) : int = BitConverter.ToInt32(elf, place)

let private sections (elf: byte[]) : Section[] =
    Array.init (int16At elf 0x3C) (fun index ->
        let header = int32At elf 0x28 + index * int16At elf 0x3A

        {
            Kind = int32At elf (header + 4)
            Start = int32At elf (header + 24)
            Size = int32At elf (header + 32)
            Link = int32At elf (header + 40)
            Info = int32At elf (header + 44)
        })

/// The places of a linked list's entries, each of which gives the distance to the next.
let private chain (elf: byte[]) (first: int) (count: int) (nextField: int) : int list =
    List.scan (fun place _ -> place + int32At elf (place + nextField)) first [ 2..count ]

/// A copy of a 64-bit little-endian ELF library with the version made optional. None if a real symbol needs it.
let weaken (version: string) (elf: byte[]) : byte[] option =
    let all =
        if elf.Length > 64 && elf[..5] = "\127ELF\002\001"B then
            sections elf
        else
            [||]

    let ofKind (kind: int) =
        all |> Array.tryFind (fun section -> section.Kind = kind)

    let name (section: Section) (offset: int) =
        let start = all[section.Link].Start + offset
        Encoding.ASCII.GetString(elf, start, Array.IndexOf(elf, 0uy, start) - start)

    // .gnu.version_r, .gnu.version and .dynsym
    match ofKind 0x6FFFFFFE, ofKind 0x6FFFFFFF, ofKind 11 with
    | Some needs, Some versions, Some symbols ->
        let isOnlyForMarker (request: int) =
            seq { 0 .. symbols.Size / 24 - 1 }
            |> Seq.filter (fun symbol ->
                int16At elf (versions.Start + 2 * symbol) &&& 0x7FFF = int16At elf (request + 6))
            |> Seq.forall (fun symbol -> name symbols (int32At elf (symbols.Start + 24 * symbol)) = Marker)

        chain elf needs.Start needs.Info 12
        |> List.collect (fun library -> chain elf (library + int32At elf (library + 8)) (int16At elf (library + 2)) 12)
        |> List.tryFind (fun request -> name needs (int32At elf (request + 8)) = version && isOnlyForMarker request)
        |> Option.map (fun request -> Array.updateAt (request + 4) (elf[request + 4] ||| 2uy) elf)
    | _ -> None
