using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;

namespace Gateway.Networking;

/// <summary>Many networks, of which a request finds its own by halving, so that a long list costs it little.</summary>
internal sealed class NetworkSet(IReadOnlyList<IPNetwork> networks)
{
    private readonly Ranges _ipv4 = new(networks.Where(network => IsIpv4(network.BaseAddress)), bits: 32);
    private readonly Ranges _ipv6 = new(networks.Where(network => !IsIpv4(network.BaseAddress)), bits: 128);
    private readonly bool _isEmpty = networks.Count == 0;

    public bool Contains(IPAddress address)
    {
        if (_isEmpty)
        {
            return false;
        }

        var ranges = IsIpv4(address) ? _ipv4 : _ipv6;
        return ranges.Contain(NumberOf(address));
    }

    private static bool IsIpv4(IPAddress address) => address.AddressFamily == AddressFamily.InterNetwork;

    private static UInt128 NumberOf(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out _);
        return IsIpv4(address) ? BinaryPrimitives.ReadUInt32BigEndian(bytes) : BinaryPrimitives.ReadUInt128BigEndian(bytes);
    }

    private sealed class Ranges
    {
        private readonly List<UInt128> _firsts = [];
        private readonly List<UInt128> _lasts = [];

        public Ranges(IEnumerable<IPNetwork> networks, int bits)
        {
            // Two networks lie apart, or one holds the other. In this order the one that holds comes first.
            foreach (var network in networks.OrderBy(network => NumberOf(network.BaseAddress)).ThenBy(network => network.PrefixLength))
            {
                var hostBits = bits - network.PrefixLength;
                var hosts = hostBits == 128 ? UInt128.MaxValue : (UInt128.One << hostBits) - 1;
                var first = NumberOf(network.BaseAddress);
                if (_lasts.Count == 0 || first > _lasts[^1])
                {
                    _firsts.Add(first);
                    _lasts.Add(first | hosts);
                }
            }
        }

        public bool Contain(UInt128 number)
        {
            var at = _firsts.BinarySearch(number);
            var before = at >= 0 ? at : ~at - 1;
            return before >= 0 && number <= _lasts[before];
        }
    }
}
