// SPDX-License-Identifier: GPL-3.0-or-later
// What sets one USRP apart from another. The files named are in the source of UHD 4.3.
#pragma once

#include <cmath>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

using Names = std::vector<std::string>;

struct Model {
    std::string name;
    size_t channels;
    // An RFNoC device has an up-converter that takes the time from a burst's first packet and
    // counts on from there (axi_rate_change.v). It also reads its sources from the device
    // arguments. The B210 does neither, and chooses its own master clock.
    bool rfnoc;
    std::vector<double> clocks; // the default first
    Names clock_sources, time_sources;
    bool pps_needs_reference; // an external PPS goes only with an external 10 MHz
    Names antennas[2];        // to transmit, and to receive
    std::map<std::string, std::string> antenna_aliases;
    double lowest, highest, bandwidth, most_gain[2];

    // Master clock over sample rate: duc_block_control.cpp, and tx_dsp_core_3000.cpp.
    std::vector<int> ratios() const
    {
        const int largest_cic = rfnoc ? 255 : 128;
        std::vector<int> legal;
        for (int ratio = 4 * largest_cic; ratio >= 1; --ratio)
            if (ratio % (ratio > 2 * largest_cic ? 4 : ratio > largest_cic ? 2 : 1) == 0)
                legal.push_back(ratio);
        return legal;
    }
};

constexpr double b210_fastest_clock = 61.44e6; // for one channel; ad9361_device.cpp

// ad936x_manager.cpp
inline double b210_automatic_clock(double rate, size_t channels)
{
    const double multiple = std::exp2(std::floor(std::log2(b210_fastest_clock / channels / rate)));
    if (multiple < 1)
        throw std::runtime_error("the sample rate exceeds the fastest master clock");
    return multiple == 2 ? rate : rate * multiple;
}

inline Model model_named(const std::string& name)
{
    const Names sources{"internal", "external", "gpsdo"};
    // clang-format off
    const std::map<std::string, Model> models{
        // b200_impl.cpp and ad936x_manager.cpp
        {"b210", {"B210", 2, false, {16e6},
                  sources, {"none", "internal", "external", "gpsdo"}, false,
                  {{"TX/RX"}, {"TX/RX", "RX2"}}, {},
                  50e6, 6e9, 56e6, {89.75, 76}}},
        // x300_defaults.hpp, with the daughterboards of db_ubx.cpp
        {"x310", {"X310", 2, true, {200e6, 184.32e6},
                  sources, sources, false,
                  {{"TX/RX", "CAL"}, {"TX/RX", "RX2", "CAL"}}, {},
                  10e6, 6e9, 160e6, {31.5, 31.5}}},
        // n3xx.py and magnesium_constants.hpp
        {"n310", {"n310", 4, true, {125e6, 122.88e6, 153.6e6},
                  sources, {"internal", "external", "gpsdo", "sfp0"}, true,
                  {{"TX/RX"}, {"TX/RX", "RX2", "CAL", "LOCAL"}}, {},
                  1e6, 6e9, 100e6, {65, 75}}},
        // x4xx_clk_mgr.py, x4xx_rfdc_ctrl.py and zbx_constants.hpp, with the 200 MHz FPGA image
        {"x410", {"x410", 4, true, {245.76e6, 250e6},
                  {"mboard", "internal", "external", "gpsdo", "nsync"}, sources, true,
                  {{"TX/RX0", "CAL_LOOPBACK"}, {"TX/RX0", "RX1", "CAL_LOOPBACK", "TERMINATION"}},
                  {{"TX/RX", "TX/RX0"}, {"RX2", "RX1"}},
                  1e6, 8e9, 400e6, {60, 60}}},
    };
    // clang-format on
    return models.at(name);
}
