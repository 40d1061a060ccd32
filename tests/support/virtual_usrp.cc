// SPDX-License-Identifier: GPL-3.0-or-later
// A USRP for tests: a SoapySDR device that UHD opens as type=soapy,driver=virtual_usrp.
//
// It sends in real time from a small buffer and, as the FPGA does, drops packets whose time has
// passed. Device arguments:
//   channels=N   default 8          pps=0, ref=0   no PPS, or no 10 MHz
//   tx=PATH      what goes on the air, channels interleaved, with zeros for gaps; may be a FIFO
//   rx=PATH      samples to receive, then zeros; may be a FIFO
//   log=PATH     a line for each setting and event
//   stall=S      blocks the stream once, for 0.6 s, after S seconds of samples
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Names = std::vector<std::string>;
using SoapySDR::Kwargs;

constexpr double master_clock = 32e6;
constexpr double buffer_samples = 32768; // for each channel
constexpr size_t packet_samples = 2000;

double host_time()
{
    const auto now = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(now).count();
}

void sleep_for(double seconds)
{
    std::this_thread::sleep_for(std::chrono::duration<double>(seconds));
}

class VirtualUsrp : public SoapySDR::Device {
public:
    explicit VirtualUsrp(const Kwargs& args) : args_(args), log_(argument("log", "/dev/null")) {}

    size_t getNumChannels(int) const override { return std::stoul(argument("channels", "8")); }
    double getMasterClockRate() const override { return master_clock; }

    Names listClockSources() const override { return {"internal", "external"}; }
    Names listTimeSources() const override { return listClockSources(); }
    void setClockSource(const std::string& name) override { note("clock_source", name); }
    void setTimeSource(const std::string& name) override { note("time_source", name); }
    Names listSensors() const override { return {"ref_locked"}; }
    Names listSensors(int, size_t) const override { return {"lo_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(const std::string&) const override
    {
        SoapySDR::ArgInfo info;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    SoapySDR::ArgInfo getSensorInfo(int, size_t, const std::string& name) const override
    {
        return getSensorInfo(name);
    }
    std::string readSensor(const std::string&) const override
    {
        return argument("ref", "1") == "1" ? "true" : "false";
    }
    std::string readSensor(int, size_t, const std::string&) const override { return "true"; }

    long long getHardwareTime(const std::string& what) const override
    {
        if (what != "PPS")
            return std::llround(now() * 1e9);
        return argument("pps", "1") == "1" ? std::llround((std::floor(host_time()) - epoch_) * 1e9)
                                           : 0;
    }
    void setHardwareTime(long long nanoseconds, const std::string& what) override
    {
        if (what == "CMD")
            command_time_ = nanoseconds;
        else
            epoch_ = (what == "PPS" ? std::ceil(host_time()) : host_time()) - nanoseconds * 1e-9;
        note("set_time", what);
    }

    void setSampleRate(int, size_t, double rate) override
    {
        rate_ = master_clock / std::max(1.0, std::round(master_clock / rate));
    }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override
    {
        return {{1e3, master_clock}};
    }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    void setFrequency(int, size_t channel, const std::string&, double hertz, const Kwargs&) override
    {
        frequency_ = std::clamp(hertz, 70e6, 6e9);
        note("tune", channel, frequency_, command_time_);
    }
    double getFrequency(int, size_t, const std::string&) const override { return frequency_; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {{70e6, 6e9}};
    }
    SoapySDR::RangeList getBandwidthRange(int, size_t) const override { return {{2e5, 56e6}}; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override
    {
        return {0, 60, 1};
    }
    void setGain(int, size_t channel, const std::string&, double gain) override
    {
        note("gain", channel, gains_[channel] = gain);
    }
    double getGain(int, size_t channel, const std::string&) const override
    {
        return gains_[channel];
    }
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    void setAntenna(int, size_t channel, const std::string& name) override
    {
        note("antenna", channel, name);
    }

    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels, const Kwargs&) override
    {
        streamed_ = channels.size();
        if (direction == SOAPY_SDR_RX)
            received_.open(argument("rx", "/dev/null"), std::ios::binary);
        else if (args_.count("tx"))
            air_.open(args_.at("tx"), std::ios::binary);
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet_samples; }
    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        streaming_ = true;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream*, int, long long) override
    {
        streaming_ = false;
        air_.flush();
        return 0;
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int& flags,
                    long long nanoseconds, long) override
    {
        count = std::min(count, packet_samples);
        if (args_.count("stall") && samples_ >= std::stod(args_.at("stall")) * rate_ && !stalled_) {
            stalled_ = true;
            sleep_for(0.6);
        }
        const double start = flags & SOAPY_SDR_HAS_TIME ? nanoseconds * 1e-9 : next_packet_;
        next_packet_ = start + count / rate_;
        if (start < now()) {
            if (on_air_)
                report(SOAPY_SDR_UNDERFLOW, "underflow");
            report(SOAPY_SDR_TIME_ERROR, "late");
            on_air_ = false;
            return int(count);
        }
        on_air_ = true;
        sleep_for(start - buffer_samples / rate_ - now());
        radiate(buffers, count, start);
        return int(count);
    }

    int readStreamStatus(SoapySDR::Stream*, size_t& mask, int& flags, long long&,
                         long microseconds) override
    {
        std::unique_lock lock(mutex_);
        if (!reported_.wait_for(lock, std::chrono::microseconds(microseconds),
                                [&] { return !events_.empty(); }))
            return SOAPY_SDR_TIMEOUT;
        const int event = events_.front();
        events_.pop_front();
        mask = 1, flags = 0;
        return event;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags,
                   long long& nanoseconds, long) override
    {
        if (!streaming_) // the source block reads until a time-out when it stops
            return SOAPY_SDR_TIMEOUT;
        count = std::min(count, packet_samples);
        if (samples_ == 0)
            first_sample_ = now();
        std::fill_n(static_cast<Sample*>(buffers[0]), count, Sample{});
        received_.read(static_cast<char*>(buffers[0]), count * sizeof(Sample));
        flags = SOAPY_SDR_HAS_TIME;
        nanoseconds = std::llround((first_sample_ + samples_ / rate_) * 1e9);
        samples_ += count;
        sleep_for(first_sample_ + samples_ / rate_ - now());
        return int(count);
    }

private:
    std::string argument(const std::string& name, const std::string& otherwise) const
    {
        return args_.count(name) ? args_.at(name) : otherwise;
    }
    double now() const { return host_time() - epoch_; }

    template <class... Values>
    void note(const Values&... values)
    {
        std::lock_guard lock(mutex_);
        ((log_ << values << ' '), ...) << std::endl;
    }
    void report(int event, const char* name)
    {
        note(name);
        std::lock_guard lock(mutex_);
        events_.push_back(event);
        reported_.notify_one();
    }

    void radiate(const void* const* buffers, size_t count, double start)
    {
        if (samples_ == 0)
            first_sample_ = start;
        const long long gap =
            std::max(0LL, std::llround((start - first_sample_) * rate_) - samples_);
        samples_ += gap + count;
        if (!air_.is_open())
            return;
        std::vector<Sample> samples((gap + count) * streamed_);
        for (size_t channel = 0; channel < streamed_; ++channel)
            for (size_t i = 0; i < count; ++i)
                samples[(gap + i) * streamed_ + channel] =
                    static_cast<const Sample*>(buffers[channel])[i];
        air_.write(reinterpret_cast<const char*>(samples.data()), samples.size() * sizeof(Sample));
    }

    const Kwargs args_;
    std::ofstream log_, air_;
    std::ifstream received_;
    std::mutex mutex_;
    std::condition_variable reported_;
    std::deque<int> events_;
    std::atomic<double> epoch_{host_time()};
    double rate_ = 1e6, frequency_ = 1e9, gains_[128] = {}, first_sample_ = 0, next_packet_ = 0;
    long long command_time_ = 0, samples_ = 0;
    size_t streamed_ = 0;
    bool streaming_ = false, on_air_ = false, stalled_ = false;
};

const SoapySDR::Registry registration(
    "virtual_usrp",
    [](const Kwargs& args) {
        return args.count("driver") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
    },
    [](const Kwargs& args) -> SoapySDR::Device* { return new VirtualUsrp(args); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
