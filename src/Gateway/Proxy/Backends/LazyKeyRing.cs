using Microsoft.AspNetCore.DataProtection;

namespace Gateway.Proxy.Backends;

/// <summary>
/// YARP asks for a key ring at start. Making one writes to the home folder, or warns where that is read-only. Only encrypted
/// session affinity needs one, so it is made when something is first encrypted or decrypted.
/// </summary>
internal sealed class LazyKeyRing(Lazy<IDataProtectionProvider> real) : IDataProtector
{
    public static void AddTo(IServiceCollection services)
    {
        var ofFramework = services.Where(service => !service.IsKeyedService).ToArray();
        if (Array.Find(ofFramework, service => service.ImplementationType?.Name == "DataProtectionHostedService") is { } eager)
        {
            services.Remove(eager);
        }

        if (Array.FindLast(ofFramework, service => service.ServiceType == typeof(IDataProtectionProvider))?.ImplementationFactory is { } make)
        {
            services.AddSingleton<IDataProtectionProvider>(provider => new LazyKeyRing(new(() => (IDataProtectionProvider)make(provider))));
        }
    }

    public IDataProtector CreateProtector(string purpose) => new LazyKeyRing(new(() => real.Value.CreateProtector(purpose)));

    public byte[] Protect(byte[] plaintext) => ((IDataProtector)real.Value).Protect(plaintext);

    public byte[] Unprotect(byte[] protectedData) => ((IDataProtector)real.Value).Unprotect(protectedData);
}
