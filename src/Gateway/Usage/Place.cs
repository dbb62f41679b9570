namespace Gateway.Usage;

/// <param name="Country">An ISO 3166 code.</param>
/// <param name="RadiusKm">How far from the coordinates the address may really be.</param>
internal sealed record Place(string Country, string? City = null, double? Latitude = null, double? Longitude = null, double RadiusKm = 0)
{
    private const double EarthRadiusKm = 6371;

    /// <summary>The great-circle distance. Null unless both places have coordinates.</summary>
    public double? KmTo(Place other)
    {
        if ((Latitude, Longitude, other.Latitude, other.Longitude) is not ({ } fromLat, { } fromLon, { } toLat, { } toLon))
        {
            return null;
        }

        var haversine = Math.Pow(double.SinPi((toLat - fromLat) / 360), 2)
            + (double.CosPi(fromLat / 180) * double.CosPi(toLat / 180) * Math.Pow(double.SinPi((toLon - fromLon) / 360), 2));
        return 2 * EarthRadiusKm * Math.Asin(Math.Sqrt(Math.Min(1, haversine)));
    }

    public override string ToString() => City is null ? Country : $"{City}, {Country}";
}
