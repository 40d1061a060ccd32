// SPDX-License-Identifier: GPL-3.0-or-later
// Cutting pieces of packets into the fragments of words, and joining them again. The layout is
// in docs/packets.md.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace ciprecode {

constexpr int word_header = 3, fragment_header = 7, receiver_bytes = 2, check_bytes = 4;
constexpr int last_offset = 0xffff, resent_flag = 0x8000, first_time = -1;

// Bytes of a packet and of the CRC that follows it.
struct Piece {
    std::int64_t number;
    int packet_bytes, start, stop;
    int receiver; // for which it is sent again, or `first_time`
};

// The part of a piece that one word holds.
struct Cut {
    std::int32_t word, piece, start, stop;
};

inline int header_bytes(bool resent) { return fragment_header + resent * receiver_bytes; }

// Fills zeroed words with the pieces, in their order, for as long as there is room.
// `packets` are their whole packets. It leaves the words' own headers alone.
inline std::vector<Cut> fill_words(const std::vector<Piece>& pieces,
                                   const std::vector<std::string_view>& packets, int count,
                                   int size, char* words)
{
    std::vector<Cut> cuts;
    int word = 0, at = word_header;
    for (int place = 0; place < int(pieces.size()); ++place) {
        const Piece& own = pieces[place];
        const bool resent = own.receiver != first_time;
        for (int start = own.start; start < own.stop;) {
            if (word == count)
                return cuts;
            int stop = std::min(own.stop, start + size - at - header_bytes(resent));
            stop = stop == own.stop ? stop : std::min(stop, last_offset);
            if (stop <= start) { // the word is full
                ++word, at = word_header;
                continue;
            }
            char* out = words + std::int64_t(word) * size + at;
            const std::uint16_t fields[] = {
                std::uint16_t(own.number % resent_flag + resent * resent_flag),
                std::uint16_t(own.packet_bytes), std::uint16_t(start), std::uint16_t(own.receiver)};
            *out = char(stop - start);
            std::memcpy(out + 1, fields, header_bytes(resent) - 1);
            std::memcpy(out + header_bytes(resent), packets[place].data() + start, stop - start);
            cuts.push_back({word, place, start, stop});
            at += header_bytes(resent) + stop - start, start = stop;
        }
    }
    return cuts;
}

// Fragments that follow on from each other, in neighbouring words.
struct Joined {
    Piece piece;
    std::string data;
    int first_word, last_word;
};

// Adds a word's fragments to those so far. It returns false, and adds none, if it is malformed.
inline bool read_word(std::string_view word, int place, std::int64_t oldest,
                      std::vector<Joined>& found)
{
    std::vector<std::pair<Piece, std::string_view>> fragments;
    for (std::size_t at = word_header; at + fragment_header < word.size() && word[at];) {
        const int length = std::uint8_t(word[at]);
        std::uint16_t fields[4];
        std::memcpy(fields, &word[at + 1], fragment_header - 1);
        const auto [number, packet_bytes, offset, _] = fields;
        const bool resent = number & resent_flag;
        const std::size_t start = at + header_bytes(resent);
        if (start + length > word.size() || !packet_bytes ||
            offset + length > packet_bytes + check_bytes)
            return false;
        if (resent)
            std::memcpy(fields + 3, &word[at + fragment_header], receiver_bytes);
        const int half = resent_flag / 2,
                  ahead = ((number - oldest + half) & (2 * half - 1)) - half;
        fragments.push_back({{oldest + ahead, packet_bytes, offset, offset + length,
                              resent ? fields[3] : first_time},
                             word.substr(start, length)});
        at = start + length;
    }
    for (const auto& [own, data] : fragments) {
        Joined* last = found.empty() ? nullptr : &found.back();
        if (last && last->last_word + 1 == place && last->piece.number == own.number &&
            last->piece.packet_bytes == own.packet_bytes && last->piece.stop == own.start &&
            last->piece.receiver == first_time && own.receiver == first_time)
            last->data += data, last->piece.stop = own.stop, last->last_word = place;
        else
            found.push_back({own, std::string(data), place, place});
    }
    return true;
}

} // namespace ciprecode
